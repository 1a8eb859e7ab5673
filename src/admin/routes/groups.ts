import { Type } from 'typebox';
import type { SinkRunner } from '../../agent/sink-runner.ts';
import { HeadgateError } from '../../base/errors/error.ts';
import { withDeadline } from '../../base/time/abort.ts';
import { Turns } from '../../base/time/turns.ts';
import { JobHost } from '../../streaming/job/host.ts';
import { EVENTS_INPUT } from '../../streaming/job/protocol.ts';
import { answers, COUNT, exactly, instant, NAMED, parseInstant, type Routes, WHOLE } from '../api.ts';
import { diagnoseSink } from '../diagnosis.ts';
import { rewind, setAside } from '../interventions.ts';
import { controlsFor, named } from '../queue.ts';
import { RewindView } from '../views.ts';

/** Longer than the 20 s after which most sinks give up an attempt. */
const ATTEMPT_MS = 30_000;

const IN_GROUP = Type.Object({ ...NAMED.properties, group: Type.String() });

/** A poller or a stuck job would hold the offset for ever. Any other sink lets go when its attempt ends. */
function takeBack(sink: SinkRunner, offset: number, now: number): void {
  const { consumer, selfDriven } = sink;
  const { lease } = [...consumer.leases.values()].find((each) => each.lease.offsets.covers(offset, offset + 1)) ?? {};
  if (!lease) return;
  if (!(selfDriven instanceof JobHost)) selfDriven?.borrowerOf?.(lease)?.revoke();
  else if (!['ok', 'behind'].includes(diagnoseSink(sink, now).state)) selfDriven.restart();
}

/** A skip would pass over the batch that a job fails on, and drop the good events behind it. */
function checkNotStuck(sink: SinkRunner, now: number): void {
  const { plan, consumer, selfDriven } = sink;
  const [held] = consumer.leases.values();
  if (!held || !(selfDriven instanceof JobHost) || diagnoseSink(sink, now).state !== 'failing') return;
  const { ranges } = held.lease.offsets;
  const offset = selfDriven.badRecord?.input === EVENTS_INPUT ? selfDriven.badRecord.offset : undefined;
  const place =
    offset === undefined ? `offsets ${ranges[0]?.[0]} to ${(ranges.at(-1)?.[1] ?? 0) - 1}` : `offset ${offset}`;
  const command = `headgate queue set-aside ${plan.channel} --group ${plan.group} --offset ${offset ?? 'OFFSET'}`;
  throw new HeadgateError(
    'INVALID_STATE',
    `the job ${plan.name} is failing at ${place}, and a skip would drop only the events behind its batch. To get past a bad event, run: ${command}. To skip all the same, pause ${plan.name} first`,
  );
}

export const groupRoutes: Routes = async (app, { agent, clock }) => {
  const running = (name: string) => named(agent.channels, 'channel', name);
  const sinksOf = (channel: string, group: string): SinkRunner[] =>
    [...agent.sinks.values()].filter(({ plan }) => plan.channel === channel && plan.group === group);
  const claims = new Turns();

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
    async ({ params: { name, group }, body }) => {
      for (const sink of sinksOf(name, group)) checkNotStuck(sink, clock.monotonic());
      return { count: await controlsFor(running(name).channel, group).skip(group, body.count) };
    },
  );

  app.post(
    '/channels/:name/groups/:group/rewind',
    {
      schema: {
        summary: 'Deliver retained events to a group again, from an offset or a time',
        params: IN_GROUP,
        body: exactly({ offset: Type.Optional(Type.Integer(WHOLE)), time: instant('Stored at or after.') }),
        response: answers(RewindView),
      },
    },
    ({ params, body: { offset, time } }) =>
      rewind(running(params.name).channel, params.group, { offset, time: parseInstant(time) }),
  );

  app.post(
    '/channels/:name/groups/:group/set-aside',
    {
      schema: {
        summary: 'Make a dead letter of one event that waits for a group, even if a sink keeps trying it',
        params: IN_GROUP,
        body: exactly({ offset: Type.Integer(WHOLE), reason: Type.Optional(Type.String({ maxLength: 500 })) }),
        response: COUNT,
      },
    },
    async ({ params: { name, group }, body }) => {
      const onHeld = (): void => {
        for (const sink of sinksOf(name, group)) takeBack(sink, body.offset, clock.monotonic());
      };
      // One at a time, so that the second of a double click finds the event gone.
      await withDeadline(clock, ATTEMPT_MS, (giveUp) =>
        claims.take(() => setAside(running(name), { ...body, group }, { onHeld, giveUp })),
      );
      return { count: 1 };
    },
  );
};
