import { Type } from 'typebox';
import { JobHost } from '../../streaming/job/host.ts';
import { answers, exactly, NAMED, type Routes } from '../api.ts';
import { named } from '../queue.ts';
import { JobView } from '../views.ts';

const BATCHES = exactly({
  batches: Type.Integer({ minimum: 1, maximum: 1000, default: 100, description: 'How many of the newest.' }),
});

export const jobRoutes: Routes = async (app, { agent, inspector }) => {
  const jobs = () =>
    new Map(
      [...agent.sinks].flatMap(([name, { selfDriven }]) =>
        selfDriven instanceof JobHost ? [[name, selfDriven] as const] : [],
      ),
    );

  function viewOf(name: string, batches: number): JobView {
    const { batchMs, badRecord, recentBatches, receivers, lastOutputs } = named(jobs(), 'job', name);
    return {
      ...inspector.sink(named(agent.sinks, 'job', name)),
      batchMs,
      badRecord,
      batches: recentBatches.slice(-batches).map((batch) => ({
        ...batch,
        outputs: batch.outputs.map(({ id, name, numRecords, startTime, endTime = startTime }) => ({
          id,
          name,
          numRecords,
          durationMs: Math.max(0, endTime - startTime),
        })),
      })),
      receivers: [...receivers.values()],
      outputs: [...lastOutputs.values()],
    };
  }

  app.get(
    '/jobs',
    { schema: { summary: 'The jobs', querystring: BATCHES, response: answers(Type.Array(JobView)) } },
    ({ query }) => Array.from(jobs().keys(), (name) => viewOf(name, query.batches)),
  );

  app.get(
    '/jobs/:name',
    { schema: { summary: 'One job', params: NAMED, querystring: BATCHES, response: answers(JobView) } },
    ({ params, query }) => viewOf(params.name, query.batches),
  );

  app.get(
    '/jobs/:name/state',
    {
      schema: {
        summary: "A job's stored states",
        params: NAMED,
        response: answers(
          Type.Array(Type.Object({ name: Type.String(), operator: Type.String(), tables: Type.Array(Type.String()) })),
        ),
      },
    },
    ({ params }) => named(jobs(), 'job', params.name).state.list(),
  );

  app.get(
    '/jobs/:name/state/:state',
    {
      schema: {
        summary: 'One key of a state, or a page of them, as of the last commit',
        params: Type.Object({ ...NAMED.properties, state: Type.String() }),
        querystring: exactly({
          key: Type.Optional(Type.String({ description: 'As text, or as JSON.' })),
          table: Type.Optional(Type.String({ description: 'By default its first.' })),
          after: Type.Optional(Type.String({ description: 'The `next` of the page before.' })),
          limit: Type.Integer({ minimum: 1, maximum: 1000, default: 100 }),
        }),
        response: answers(
          Type.Object({
            entries: Type.Array(Type.Object({ key: Type.Unknown(), value: Type.Unknown() })),
            next: Type.Optional(Type.String()),
          }),
        ),
      },
    },
    async ({ params, query: { key, table, after, limit } }) => {
      const { state } = named(jobs(), 'job', params.name);
      return key === undefined
        ? state.page(params.state, table, after, limit)
        : { entries: await state.find(params.state, table, key) };
    },
  );
};
