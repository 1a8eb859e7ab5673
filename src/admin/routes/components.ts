import { Type } from 'typebox';
import { HeadgateError } from '../../base/errors/error.ts';
import { answers, COUNT, NAMED, type Routes, WHOLE } from '../api.ts';
import { named } from '../queue.ts';
import { ChannelView, SampleView, SinkView, SourceView, TopologyView } from '../views.ts';

export const componentRoutes: Routes = async (app, { agent, inspector, history }) => {
  const source = (name: string) => named(agent.sources, 'source', name);
  const sink = (name: string) => named(agent.sinks, 'sink', name);

  app.get(
    '/topology',
    { schema: { summary: 'Every component, with its state and rate', response: answers(TopologyView) } },
    () => inspector.topology(),
  );

  app.get(
    '/history',
    {
      schema: {
        summary: 'Rates and depths, each second of the last ten minutes',
        querystring: Type.Object({ after: Type.Integer({ ...WHOLE, default: 0, description: 'Epoch milliseconds.' }) }),
        response: answers(Type.Array(SampleView)),
      },
    },
    ({ query }) => history.samples.filter(({ time }) => time > query.after),
  );

  app.get('/sources', { schema: { summary: 'The sources', response: answers(Type.Array(SourceView)) } }, () =>
    Array.from(agent.sources.values(), (each) => inspector.source(each)),
  );
  app.get('/channels', { schema: { summary: 'The channels', response: answers(Type.Array(ChannelView)) } }, () =>
    Promise.all(Array.from(agent.channels.values(), (each) => inspector.channel(each))),
  );
  app.get('/sinks', { schema: { summary: 'The sinks, jobs included', response: answers(Type.Array(SinkView)) } }, () =>
    Array.from(agent.sinks.values(), (each) => inspector.sink(each)),
  );

  const oneSource = { params: NAMED, response: answers(SourceView) };
  const oneSink = { params: NAMED, response: answers(SinkView) };
  app.get('/sources/:name', { schema: { summary: 'One source', ...oneSource } }, ({ params }) =>
    inspector.source(source(params.name)),
  );
  app.get('/sinks/:name', { schema: { summary: 'One sink', ...oneSink } }, ({ params }) =>
    inspector.sink(sink(params.name)),
  );
  app.get(
    '/channels/:name',
    { schema: { summary: 'One channel', params: NAMED, response: answers(ChannelView) } },
    ({ params }) => inspector.channel(named(agent.channels, 'channel', params.name)),
  );

  for (const [action, isPaused] of [
    ['pause', true],
    ['resume', false],
  ] as const) {
    const [forSource, forSink] = isPaused
      ? [
          'Treat its senders as a full channel does, until it is resumed or restarted',
          'Give it no more events, until it is resumed or restarted',
        ]
      : ['Take events in again', 'Deliver again'];
    app.post(`/sources/:name/${action}`, { schema: { summary: forSource, ...oneSource } }, ({ params }) => {
      source(params.name).setPaused(isPaused);
      return inspector.source(source(params.name));
    });
    app.post(`/sinks/:name/${action}`, { schema: { summary: forSink, ...oneSink } }, ({ params }) => {
      sink(params.name).setPaused(isPaused);
      return inspector.sink(sink(params.name));
    });
  }

  app.delete(
    '/sinks/:name/leases/:id',
    {
      schema: {
        summary: 'Take a batch back from a poller, so that it goes out again',
        params: Type.Object({ ...NAMED.properties, id: Type.Integer(WHOLE) }),
        response: COUNT,
      },
    },
    ({ params: { name, id } }) => {
      const { lease } = sink(name).consumer.leases.get(id) ?? {};
      if (!lease)
        throw new HeadgateError('NOT_FOUND', `${name} has no open lease ${id}; it may have just been settled`);
      const borrower = sink(name).selfDriven?.borrowerOf?.(lease);
      if (!borrower)
        throw new HeadgateError(
          'INVALID_STATE',
          `${name} is delivering these events itself; pause it, and they are freed when the attempt ends`,
        );
      borrower.revoke();
      return { count: lease.count };
    },
  );
};
