import { useState } from 'preact/hooks';
import { at, get, type JobView, usePolled } from '../api.ts';
import { counted, duration, moment, timeOfDay, whole } from '../model/format.ts';
import { AskFirst } from '../parts/dialog.tsx';
import { Toggle } from '../parts/event.tsx';
import { Plot } from '../parts/plot.tsx';
import { Table } from '../parts/table.tsx';
import { setAsideAt } from './interventions.tsx';

type Batch = JobView['batches'][number];

const NEWEST_BATCHES = 15;

const timeTaken = (ms: number | undefined): string => (ms === undefined ? '–' : duration(ms));

function Batches({ job: { batches, batchMs } }: { job: JobView }) {
  const [showsAll, setShowsAll] = useState(false);
  // Rows that move every second cannot be read.
  const [held, setHeld] = useState<Batch[] | undefined>(undefined);
  const all = held ?? batches;
  // A window's output is missing from the batches between two slides.
  const outputs = new Map(all.flatMap((batch) => batch.outputs.map(({ id, name }) => [id, name] as const)));
  const outputColumns = [...outputs]
    .sort(([a], [b]) => a - b)
    .map(([id, name]) => ({
      title: `Output ${id}: ${name}`,
      cell: (batch: Batch) => timeTaken(batch.outputs.find((output) => output.id === id)?.durationMs),
    }));
  return (
    <Table
      title="Batches"
      rows={(showsAll ? all : all.slice(-NEWEST_BATCHES)).toReversed()}
      keyOf={({ batchTime }) => batchTime}
      empty="No batch has run yet."
      columns={[
        { title: 'Batch time', holds: 'name', cell: ({ batchTime }) => timeOfDay(batchTime) },
        { title: 'Records', cell: ({ numRecords }) => whole(numRecords) },
        { title: 'Scheduling delay', cell: ({ schedulingDelay }) => timeTaken(schedulingDelay) },
        { title: 'Processing time', cell: ({ processingDelay }) => timeTaken(processingDelay) },
        {
          title: 'Total delay',
          cell: ({ totalDelay }) => (
            <span class={(totalDelay ?? 0) > batchMs ? 'cause stalled' : ''}>{timeTaken(totalDelay)}</span>
          ),
        },
        ...outputColumns,
      ]}
    >
      <Toggle label="Hold" isOn={held !== undefined} onChange={(isOn) => setHeld(isOn ? batches : undefined)} />
      {all.length > NEWEST_BATCHES && <Toggle label={`All ${all.length}`} isOn={showsAll} onChange={setShowsAll} />}
    </Table>
  );
}

function BadRecord({ job: { badRecord, channel, group } }: { job: JobView }) {
  if (!badRecord) return null;
  const { input, offset, text } = badRecord;
  return (
    <div class="card event">
      <div class="bar">
        <p class="grow wide">
          The job throws on this record of {input}
          {offset !== undefined && `, at offset ${offset}`}.
        </p>
        {input === 'events' && offset !== undefined && (
          <AskFirst label={`Set aside offset ${offset}`} question={() => setAsideAt(channel, group, offset)}>
            Set aside…
          </AskFirst>
        )}
      </div>
      <pre>{text}</pre>
    </div>
  );
}

export function Job({ name }: { name: string }) {
  const { value: job } = usePolled(() => get<JobView>(at`/jobs/${name}`), name);
  if (!job) return null;
  const { batchMs, batches, outputs, receivers } = job;
  const shared = { points: batches, timeOf: ({ batchTime }: Batch) => batchTime };
  return (
    <section class="stack" aria-label={`Job ${name}`}>
      <BadRecord job={job} />
      <div class="plots">
        <Plot
          title="Input, records a second"
          {...shared}
          lines={[['input', ({ numRecords }) => (1000 * numRecords) / batchMs]]}
        />
        <Plot
          title="Processing time, ms"
          {...shared}
          lines={[
            ['batch', ({ processingDelay }) => processingDelay],
            ['interval', () => batchMs],
          ]}
        />
        <Plot
          title="Delay, ms"
          {...shared}
          lines={[
            ['total', ({ totalDelay }) => totalDelay],
            ['scheduling', ({ schedulingDelay }) => schedulingDelay],
          ]}
        />
      </div>
      <Batches job={job} />
      {outputs.map(({ name: output, batchTime, numRecords, sample }, i) => (
        <details key={i} class="card">
          <summary>
            Last {output}: {counted(numRecords, 'record')} at {moment(batchTime)}
          </summary>
          <pre>{sample.join('\n')}</pre>
        </details>
      ))}
      {receivers.map(({ name: receiver, active, lastError }) => (
        <p key={receiver} class="card">
          Receiver {receiver} is {active ? 'active' : 'stopped'}. {lastError && `Last error: ${lastError}`}
        </p>
      ))}
    </section>
  );
}
