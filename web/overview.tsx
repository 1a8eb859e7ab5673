import { ask, type JobView, type SampleView, type TopologyView, usePolled } from './api.ts';
import { moment, whole } from './format.ts';
import { Graph } from './graph.tsx';
import { Plot } from './plot.tsx';

const SAMPLES_MAX = 600;

function Troubles({ topology: { unready, sources, channels, sinks } }: { topology: TopologyView }) {
  // A channel's cause names the sinks that are behind it.
  const explained = (sink: TopologyView['sinks'][number]): boolean =>
    channels.some(({ cause }) => cause?.includes(`${sink.name}: ${sink.cause}`));
  const troubled = [...channels, ...sources, ...sinks.filter((sink) => !explained(sink))].filter(({ cause }) => cause);
  const rest = unready.filter((reason) => !troubled.some(({ cause }) => cause === reason));
  if (troubled.length + rest.length === 0) return null;
  return (
    <div
      role="alert"
      class={`notice ${rest.length > 0 || troubled.some(({ state }) => state === 'failing') ? 'failing' : 'stalled'}`}
    >
      {rest.map((reason) => (
        <p key={reason}>
          <b>Not ready.</b> {reason}
        </p>
      ))}
      {troubled.map(({ name, state, cause }) => (
        <p key={name}>
          <b>
            {name} is {state}.
          </b>{' '}
          {cause}
        </p>
      ))}
    </div>
  );
}

function Job({ job: { name, batchMs, batches, outputs, receivers } }: { job: JobView }) {
  const shared = { points: batches, timeOf: ({ batchTime }: JobView['batches'][number]) => batchTime };
  return (
    <section aria-label={`Job ${name}`}>
      <h2>Job {name}</h2>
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
        <Plot title="Scheduling delay, ms" {...shared} lines={[['delay', ({ schedulingDelay }) => schedulingDelay]]} />
        {outputs.map(({ name: output, batchTime, numRecords, sample }, i) => (
          <details key={i} class="card">
            <summary>
              Last {output}: {whole(numRecords)} records at {moment(batchTime)}
            </summary>
            <pre>{sample.join('\n')}</pre>
          </details>
        ))}
        {receivers.map(({ name: receiver, active, lastError }) => (
          <p key={receiver} class="card">
            Receiver {receiver} is {active ? 'active' : 'stopped'}. {lastError && `Last error: ${lastError}`}
          </p>
        ))}
      </div>
    </section>
  );
}

export function Overview({ topology }: { topology: TopologyView }) {
  const { value: samples = [] } = usePolled<SampleView[]>(async (last = []) =>
    [...last, ...(await ask<SampleView[]>(`/history?after=${last.at(-1)?.time ?? 0}`))].slice(-SAMPLES_MAX),
  );
  const { value: jobs = [] } = usePolled(() => ask<JobView[]>('/jobs'));
  const shared = { points: samples, timeOf: ({ time }: SampleView) => time };
  const ratesOf = (kind: 'sources' | 'sinks') =>
    topology[kind].map(({ name }) => [name, ({ rates }: SampleView) => rates[`${kind}/${name}`]] as const);
  return (
    <>
      <Troubles topology={topology} />
      <Graph topology={topology} />
      <div class="plots">
        <Plot title="Events a second" {...shared} lines={[...ratesOf('sources'), ...ratesOf('sinks')]} />
        <Plot
          title="Events waiting"
          {...shared}
          lines={topology.channels.map(({ name }) => [name, ({ depths }: SampleView) => depths[name]] as const)}
        />
      </div>
      {jobs.map((job) => (
        <Job key={job.name} job={job} />
      ))}
    </>
  );
}
