import { Type } from 'typebox';
import type { Agent } from '../../agent/agent.ts';
import type { SinkRunner } from '../../agent/sink-runner.ts';
import { HeadgateError } from '../../base/errors/error.ts';
import { asBuffer } from '../../base/threads/calls.ts';
import { Turns } from '../../base/time/turns.ts';
import { EventBatch } from '../../event/batch.ts';
import { eventAsJson } from '../../event/json.ts';
import type { DeadLetter } from '../../store/operations.ts';
import type { Store } from '../../store/store.ts';
import { Transaction } from '../../store/transaction.ts';
import { answers, COUNT, exactly, type Routes, WHOLE } from '../api.ts';
import { groupComponent } from '../interventions.ts';
import { DeadLetterView } from '../views.ts';

const PAGE_LETTERS = 100;
const STORE = Type.Integer({ ...WHOLE, default: 0, description: "The store's number; most agents have only 0." });

const SELECTION = exactly({
  store: STORE,
  ids: Type.Optional(
    Type.Array(Type.Integer({ ...WHOLE, minimum: 1 }), { minItems: 1, maxItems: 1000, uniqueItems: true }),
  ),
  all: Type.Optional(Type.Literal(true, { description: 'In place of ids: all that there are now.' })),
});

const batchOf = ({ event }: DeadLetter): EventBatch => new EventBatch(asBuffer(event), 1);

/** The chosen letters, in pages. A letter that fails again gets a higher id, and so is not met twice. */
async function* select(store: Store, { ids, all }: { ids?: number[]; all?: true }): AsyncGenerator<DeadLetter[]> {
  if (!ids === !all) throw new HeadgateError('INVALID_ARGUMENT', 'give either ids or "all": true');
  for (const id of ids ?? []) {
    const [letter] = await store.query('readDeadLetters', id - 1, 1);
    if (letter?.id !== id)
      throw new HeadgateError('NOT_FOUND', `there is no dead letter ${id}; those before it in the list are done`);
    yield [letter];
  }
  for (let [after, left] = [0, all ? (await store.deadLetters.size()).count : 0]; left > 0; ) {
    const page = await store.query('readDeadLetters', after, Math.min(left, PAGE_LETTERS));
    [after, left] = [page.at(-1)?.id ?? 0, page.length > 0 ? left - page.length : 0];
    yield page;
  }
}

function groupNamed(agent: Agent, component: string): Pick<SinkRunner, 'replay'> | undefined {
  for (const { channel } of agent.channels.values()) {
    const group = channel.status().groups.find(({ name }) => groupComponent(channel.name, name) === component);
    if (group)
      return {
        replay: (batch, alongside) =>
          Transaction.run(async (transaction) => {
            await channel.put(batch, transaction, { onlyFor: group.name });
            await alongside(transaction);
          }),
      };
  }
  return undefined;
}

/** It leaves the dead letters in the same transaction in which it goes back to its component. */
function replay(agent: Agent, store: Store, letter: DeadLetter): Promise<void> {
  const { id, kind, component, isIntact } = letter;
  const runner = kind === 'group' ? groupNamed(agent, component) : agent[`${kind}s`].get(component);
  if (!isIntact) throw new HeadgateError('INVALID_STATE', `dead letter ${id} does not match its checksum; delete it`);
  if (!runner)
    throw new HeadgateError(
      'INVALID_STATE',
      `dead letter ${id} belongs to the ${kind} ${component}, which is not running; configure it again`,
    );
  return runner.replay(batchOf(letter), (transaction) => store.deadLetters.remove([letter], transaction));
}

export const deadLetterRoutes: Routes = async (app, { agent }) => {
  const changes = new Turns();

  function storeAt(index: number): Store {
    const store = agent.stores.all[index];
    if (store) return store;
    throw new HeadgateError('NOT_FOUND', `there is no store ${index}; this agent has ${agent.stores.all.length}`);
  }

  /** One change at a time, so that a double click cannot replay a letter twice. */
  function change(
    chosen: Parameters<typeof select>[1] & { store: number },
    act: (store: Store, page: DeadLetter[]) => Promise<void>,
  ) {
    return changes.take(async () => {
      const store = storeAt(chosen.store);
      let count = 0;
      for await (const page of select(store, chosen)) count += await act(store, page).then(() => page.length);
      return { count };
    });
  }

  app.get(
    '/dead-letters',
    {
      schema: {
        summary: 'Dead letters, oldest first',
        querystring: exactly({
          store: STORE,
          after: Type.Integer({ ...WHOLE, default: 0, description: 'An id.' }),
          limit: Type.Integer({ minimum: 1, maximum: 1000, default: PAGE_LETTERS }),
          bodyBytesMax: Type.Optional(Type.Integer(WHOLE)),
        }),
        response: answers(
          Type.Object({
            totals: Type.Array(Type.Number(), { description: 'For each store.' }),
            letters: Type.Array(DeadLetterView),
          }),
        ),
      },
    },
    async ({ query: { store, after, limit, bodyBytesMax } }) => ({
      totals: await Promise.all(agent.stores.all.map(async ({ deadLetters }) => (await deadLetters.size()).count)),
      letters: (await storeAt(store).query('readDeadLetters', after, limit)).map((letter) => {
        const [event] = letter.isIntact ? batchOf(letter) : [];
        return { ...letter, store, event: event && eventAsJson(event, bodyBytesMax) };
      }),
    }),
  );

  app.post(
    '/dead-letters/replay',
    {
      schema: {
        summary: "Send dead letters through their source's interceptors, or to their sink's group, again",
        body: SELECTION,
        response: COUNT,
      },
    },
    ({ body }) =>
      change(body, async (store, page) => {
        // Side by side they share commits. All must have ended before the next change begins.
        const results = await Promise.allSettled(page.map(async (letter) => replay(agent, store, letter)));
        for (const result of results) if (result.status === 'rejected') throw result.reason;
      }),
  );

  app.post(
    '/dead-letters/delete',
    { schema: { summary: 'Delete dead letters for good', body: SELECTION, response: COUNT } },
    ({ body }) =>
      change(body, (store, page) => Transaction.run((transaction) => store.deadLetters.remove(page, transaction))),
  );
};
