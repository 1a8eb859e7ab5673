import { Type } from 'typebox';
import { HeadgateError } from '../../base/errors/error.ts';
import { EventBatch } from '../../event/batch.ts';
import { eventFromJson } from '../../event/json.ts';
import { Transaction } from '../../store/transaction.ts';
import { answers, COUNT, exactly, NAMED, type Routes, WHOLE } from '../api.ts';
import { controlsOf, named, peek } from '../queue.ts';
import { streamTap } from '../tap.ts';
import { EventPage, EventView, VerdictView } from '../views.ts';

/** Room for the largest event that a source takes by default, in Base64. */
const PUT_BYTES_MAX = 96 * 1024 * 1024;

const IN_GROUP = Type.Object({ ...NAMED.properties, group: Type.String() });

export const eventRoutes: Routes = async (app, { agent, clock }) => {
  const channel = (name: string) => named(agent.channels, 'channel', name).channel;
  const groupControls = ({ name, group }: { name: string; group: string }) => {
    named(
      new Map(
        channel(name)
          .status()
          .groups.map((each) => [each.name, each]),
      ),
      'group',
      group,
    );
    return controlsOf(channel(name));
  };

  app.get(
    '/channels/:name/events',
    {
      schema: {
        summary: 'Peek at events, by default from the oldest that is waiting',
        params: NAMED,
        querystring: exactly({
          offset: Type.Optional(Type.Integer(WHOLE)),
          limit: Type.Integer({ minimum: 1, maximum: 1000, default: 20 }),
          bodyBytesMax: Type.Optional(Type.Integer(WHOLE)),
        }),
        response: answers(EventPage),
      },
    },
    ({ params, query }) => peek(channel(params.name), query),
  );

  app.post(
    '/channels/:name/events',
    {
      bodyLimit: PUT_BYTES_MAX,
      schema: {
        summary: 'Put events in, all or none',
        params: NAMED,
        body: exactly({ events: Type.Array(EventView, { maxItems: 10_000 }) }),
        response: COUNT,
      },
    },
    async ({ params, body }) => {
      const batch = EventBatch.of(body.events.map(eventFromJson));
      await Transaction.run((transaction) => channel(params.name).put(batch, transaction));
      return { count: batch.count };
    },
  );

  app.get(
    '/channels/:name/tap',
    {
      schema: {
        summary: 'A sample of what is being put, as server-sent events',
        params: NAMED,
        querystring: exactly({
          rate: Type.Integer({ minimum: 1, maximum: 1000, default: 10, description: 'Most events a second.' }),
        }),
      },
    },
    ({ params, query }, reply) => {
      const tapped = channel(params.name);
      const isOpen = (): boolean => agent.channels.get(params.name)?.channel === tapped;
      return reply.type('text/event-stream').send(streamTap(tapped, query.rate, isOpen, clock));
    },
  );

  app.post(
    '/channels/:name/verify',
    {
      schema: {
        summary: 'Check every waiting event against its checksum',
        params: NAMED,
        response: answers(VerdictView),
      },
    },
    async ({ params }) => {
      const { intact, damaged, setAside } = await controlsOf(channel(params.name)).verify();
      const plain = (all: typeof damaged) => all.map(({ range, cause }) => ({ range: [...range], cause }));
      return { intact, damaged: plain(damaged), setAside: plain(setAside) };
    },
  );

  app.post(
    '/channels/:name/purge',
    { schema: { summary: 'Drop every event that is not in flight, for every group', params: NAMED, response: COUNT } },
    async ({ params }) => {
      const controls = controlsOf(channel(params.name));
      const { groups } = channel(params.name).status();
      return {
        count: Math.max(0, ...(await Promise.all(groups.map(({ name, depth }) => controls.skip(name, depth))))),
      };
    },
  );

  app.post(
    '/channels/:name/groups/:group/skip',
    {
      schema: {
        summary: "Drop a group's oldest events that are not in flight",
        params: IN_GROUP,
        body: exactly({ count: Type.Integer({ ...WHOLE, minimum: 1 }) }),
        response: COUNT,
      },
    },
    async ({ params, body }) => ({ count: await groupControls(params).skip(params.group, body.count) }),
  );

  app.post(
    '/channels/:name/groups/:group/rewind',
    {
      schema: {
        summary: 'Deliver retained events to a group again, from an offset or a time',
        params: IN_GROUP,
        body: exactly({
          offset: Type.Optional(Type.Integer(WHOLE)),
          time: Type.Optional(
            Type.String({ format: 'date-time', description: 'With its zone, as in 2026-12-21T03:00:00Z.' }),
          ),
        }),
        response: COUNT,
      },
    },
    async ({ params, body: { offset, time } }) => {
      if ((offset === undefined) === (time === undefined))
        throw new HeadgateError('INVALID_ARGUMENT', 'give either offset or time');
      const point = { offset, time: time === undefined ? undefined : Date.parse(time) };
      if (Number.isNaN(point.time))
        throw new HeadgateError('INVALID_ARGUMENT', 'write time as in 2026-12-21T03:00:00Z');
      return { count: await groupControls(params).rewind(params.group, point) };
    },
  );
};
