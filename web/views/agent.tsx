/** What belongs to no one component: the stores, and the configuration. */
import { useState } from 'preact/hooks';
import { get, post, type TopologyView, usePolled } from '../api.ts';
import { moment, size } from '../model/format.ts';
import { Action } from '../parts/action.tsx';
import { AskFirst, type Question } from '../parts/dialog.tsx';
import { FillBar } from '../parts/figures.tsx';
import type { Result } from '../parts/outcome.tsx';
import { Table } from '../parts/table.tsx';
import { Holdings } from './holdings.tsx';

type Store = TopologyView['stores'][number];

async function reload(): Promise<Result> {
  const { started, warnings } = await post<{ started: string[]; warnings: string[] }>('/reload');
  const text = `Reloaded. ${started.length > 0 ? `Started: ${started.join(', ')}.` : 'Nothing had to be started.'}`;
  return warnings.length > 0 ? { warning: [text, ...warnings].join('\n\n') } : text;
}

const Reload = () => <Action act={reload}>Reload</Action>;

export function RejectedReload({ topology: { rejectedReload } }: { topology: TopologyView }) {
  if (!rejectedReload) return null;
  const { time, message, problems } = rejectedReload;
  return (
    <section class="notice failing stack" aria-label="Rejected reload">
      <div class="bar">
        <p class="grow wide">
          <b class="cause">A reload was rejected</b> at {moment(time)}. Until the file is mended, a restart is likely to
          fail.
        </p>
        <Reload />
      </div>
      <pre>{[message, ...problems].join('\n\n')}</pre>
    </section>
  );
}

function backUp(stores: readonly Store[], onDone: (directories: string[]) => void): Question {
  const bytes = stores.reduce((sum, store) => sum + store.bytes, 0);
  return {
    title: 'Back up now?',
    content: (
      <>
        <p>
          Each store is copied to a new folder under its own <code>backups</code>, while events flow. That takes up to{' '}
          {size(bytes)} on the same disk. Events in memory channels are not copied.
        </p>
        {stores.map(
          ({ path, bytes: needed, freeBytes = needed }) =>
            freeBytes < needed && (
              <p key={path} class="notice failing">
                The disk of {path} has only {size(freeBytes)} free.
              </p>
            ),
        )}
      </>
    ),
    verb: 'Back up',
    async act() {
      const { directories } = await post<{ directories: string[] }>('/backup');
      onDone(directories);
      return 'The backup is complete.';
    },
  };
}

export function Stores({ stores }: { stores: readonly Store[] }) {
  const [backups, setBackups] = useState<string[]>([]);
  return (
    <>
      <Table
        title="Stores"
        rows={stores}
        keyOf={({ path }) => path}
        empty="This agent has none."
        columns={[
          { title: 'Path', holds: 'text', cell: ({ path }) => path },
          { title: 'Size', cell: ({ bytes }) => size(bytes) },
          {
            title: 'Free on its disk',
            cell: ({ freeBytes }) => (freeBytes === undefined ? 'unknown' : size(freeBytes)),
          },
          {
            title: 'Disk',
            holds: 'text',
            cell: ({ path, freeBytes = 0, diskBytes }) =>
              diskBytes ? <FillBar label={`Disk of ${path}`} share={1 - freeBytes / diskBytes} /> : null,
          },
        ]}
      >
        <AskFirst disabled={stores.length === 0} question={() => backUp(stores, setBackups)}>
          Back up…
        </AskFirst>
      </Table>
      {backups.length > 0 && <p class="notice ok lines">Backed up to {backups.join('\nand ')}</p>}
    </>
  );
}

function Configuration() {
  const { value = {}, error } = usePolled(() => get<Record<string, string>>('/config'));
  const lines = Object.entries(value).map(([key, text]) => `${key} = ${text}`);
  return (
    <section class="card listing" aria-label="Configuration">
      <div class="bar">
        <h3 class="grow">The configuration that runs</h3>
        <Reload />
      </div>
      <pre>{error?.message ?? lines.join('\n')}</pre>
    </section>
  );
}

export function AgentView({ topology }: { topology: TopologyView }) {
  return (
    <>
      <RejectedReload topology={topology} />
      <Stores stores={topology.stores} />
      <Holdings />
      <Configuration />
    </>
  );
}
