/** What a store still holds under names that the configuration no longer has. */
import { get, type HoldingView, post, usePolled } from '../api.ts';
import { counted, size } from '../model/format.ts';
import { AskFirst, type Question } from '../parts/dialog.tsx';
import { Failure } from '../parts/errors.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../route.ts';

/** They change only with a reload or a command, and their sizes must be read from the disk. */
const EVERY_MS = 5000;

const useHoldings = () => usePolled(() => get<HoldingView[]>('/holdings'), '', EVERY_MS);

const NOUNS: Record<HoldingView['kind'], string> = {
  channel: 'channel',
  group: 'group',
  positions: 'positions of',
  job: 'state of the job',
  store: 'earlier store',
};

const titleOf = ({ kind, name, channel }: HoldingView): string =>
  `${NOUNS[kind]} ${name}${kind === 'group' ? ` of ${channel}` : ''}`;

const identityOf = ({ store, kind, name, channel }: HoldingView) => ({ store, kind, name, channel });
const keyOf = (holding: HoldingView): string => JSON.stringify(identityOf(holding));

/** A group's backlog grows, so what the question says of it is read just before. */
async function current(holding: HoldingView): Promise<HoldingView> {
  const found = (await get<HoldingView[]>('/holdings')).find((each) => keyOf(each) === keyOf(holding));
  if (found) return found;
  throw new Error(`the ${titleOf(holding)} is in use again, or gone`);
}

/** Gives the agent's own account of it. */
async function change(action: string, body: object, onDone: () => void): Promise<string> {
  const { message } = await post<{ message: string }>(`/holdings/${action}`, body).finally(onDone);
  return `Done: ${message}.`;
}

const drop = (holding: HoldingView, onDone: () => void): Question => ({
  title: `Drop the ${titleOf(holding)}?`,
  content: (
    <p>
      This will be gone for good: <b>{holding.size}</b>.
    </p>
  ),
  verb: 'Drop',
  isDestructive: true,
  act: () => change('drop', identityOf(holding), onDone),
});

const rename = (holding: HoldingView, onDone: () => void): Question => ({
  title: `Rename the ${titleOf(holding)}?`,
  content: (
    <>
      <p>
        This goes to the {holding.kind === 'positions' ? 'source or sink' : holding.kind} that you name:{' '}
        <b>{holding.size}</b>.
      </p>
      <label class="field">
        New name
        <input name="to" required pattern="\s*\S+\s*" autocapitalize="off" spellcheck={false} />
      </label>
    </>
  ),
  verb: 'Rename',
  act: (fields) => change('rename', { ...identityOf(holding), to: String(fields.get('to')).trim() }, onDone),
});

const takeOver = ({ name, size }: HoldingView, onDone: () => void): Question => ({
  title: `Take over the store in ${name}?`,
  content: (
    <p>
      This agent's sinks will get what waits there: <b>{size}</b>. Be sure that it is not another agent's.
    </p>
  ),
  verb: 'Take over',
  act: () => change('take-over', { directory: name }, onDone),
});

const forget = (holding: HoldingView, onDone: () => void): Question => ({
  title: `Forget the store in ${holding.name}?`,
  content: <p>It is no longer shown. Its files stay as they are.</p>,
  verb: 'Forget',
  act: () => change('drop', identityOf(holding), onDone),
});

export function Holdings() {
  const { value: holdings, error, refresh } = useHoldings();
  if (!holdings) return <Failure error={error?.message} />;
  const actionsOf = (holding: HoldingView) => (
    <div class="bar">
      {Object.entries(
        holding.kind === 'store' ? { 'Take over': takeOver, Forget: forget } : { Rename: rename, Drop: drop },
      ).map(([verb, ask]) => (
        <AskFirst
          key={verb}
          label={`${verb} the ${titleOf(holding)}`}
          question={async () => ask(await current(holding), refresh)}
        >
          {verb}…
        </AskFirst>
      ))}
    </div>
  );
  return (
    <Table
      title="Kept, though no longer configured"
      rows={holdings}
      keyOf={keyOf}
      empty="Nothing. What an edit leaves without a name would be kept, and listed here."
      columns={[
        {
          title: 'What',
          holds: 'text',
          cell: ({ summary }) => summary,
        },
        { title: 'Size', holds: 'name', cell: ({ size }) => size },
        { title: 'Actions', holds: 'actions', cell: actionsOf },
      ]}
    />
  );
}

export function HoldingsNotice() {
  const { value: holdings = [] } = useHoldings();
  if (holdings.length === 0) return null;
  const bytes = holdings.reduce((sum, holding) => sum + holding.bytes, 0);
  return (
    <p class="notice plain">
      Kept, though no longer configured: {counted(holdings.length, 'item')}, {size(bytes)} in all.{' '}
      <a href={linkTo('agent')}>See what is kept.</a>
    </p>
  );
}
