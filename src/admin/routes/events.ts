import { Type } from 'typebox';
import { EventBatch } from '../../event/batch.ts';
import { eventFromJson } from '../../event/json.ts';
import { Transaction } from '../../store/transaction.ts';
import { answers, COUNT, exactly, instant, NAMED, parseInstant, type Routes, WHOLE } from '../api.ts';
import { controlsOf, named, peek } from '../queue.ts';
import { Searcher } from '../search.ts';
import { streamTap } from '../tap.ts';
import { EventPage, EventView, SearchPage, VerdictView } from '../views.ts';

/** Room for the largest event that a source takes by default, in Base64. */
const PUT_BYTES_MAX = 96 * 1024 * 1024;

const condition = (description: string) => Type.Optional(Type.String({ minLength: 1, maxLength: 4000, description }));

export const eventRoutes: Routes = async (app, { agent, clock }) => {
  const channel = (name: string) => named(agent.channels, 'channel', name).channel;
  const searcher = new Searcher(() => Array.from(agent.channels.values(), ({ channel }) => channel));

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

  app.get(
    '/channels/:name/search',
    {
      schema: {
        summary: 'Find waiting and retained events that meet every condition given, a page at a time',
        params: NAMED,
        querystring: exactly({
          text: condition('In the body, or in the value of a header.'),
          pattern: condition("A regular expression in Java's dialect, to be found in the body."),
          header: condition('NAME=VALUE, or NAME for any value.'),
          ignoreCase: Type.Optional(Type.Boolean({ description: 'For text and pattern.' })),
          since: instant('Stored at or after.'),
          until: instant('Stored before.'),
          after: Type.Optional(Type.String({ description: 'The `next` of the page before.' })),
          limit: Type.Integer({ minimum: 1, maximum: 1000, default: 100 }),
          bodyBytesMax: Type.Optional(Type.Integer(WHOLE)),
        }),
        response: answers(SearchPage),
      },
    },
    ({ params, query }) =>
      searcher.search(channel(params.name), {
        ...query,
        since: parseInstant(query.since),
        until: parseInstant(query.until),
      }),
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
};
