/** What an operator can do to a group's events, each as the question that is asked first. */

import { useState } from 'preact/hooks';
import {
  at,
  type ChannelView,
  type EventPage,
  type EventView,
  type GroupView,
  get,
  post,
  type RewindView,
} from '../api.ts';
import { counted, moment, size } from '../model/format.ts';
import type { Question } from '../parts/dialog.tsx';
import { BODY_BYTES_MAX, EventContent } from '../parts/event.tsx';
import { Options } from '../parts/options.tsx';
import { TimeField } from '../parts/time-field.tsx';

/** A Kafka channel's events are Kafka's to search, skip and rewind. */
export const isLocal = ({ nextOffset }: ChannelView): boolean => nextOffset !== undefined;

const SPANS = { 'the last minute': 1, 'the last ten minutes': 10, 'the last hour': 60, 'the last day': 1440 };

const REPLAY_NOTE = (
  <p class="muted">
    Its sinks get these events a second time. Only what the channel has kept, by its <code>retain</code>, can be
    replayed.
  </p>
);

function GroupField({ groups }: { groups: readonly string[] }) {
  return (
    <label class="field">
      Group
      <select name="group" required>
        {groups.length > 1 && <option value="">Choose one</option>}
        <Options names={groups} />
      </select>
    </label>
  );
}

async function rewind(channel: string, group: string, point: { time: string } | { offset?: number }) {
  const { count, warning } = await post<RewindView>(at`/channels/${channel}/groups/${group}/rewind`, point);
  const text = `${counted(count)} of ${channel} will be delivered to ${group} again.`;
  return warning ? { warning: `${text} But ${warning}.` } : text;
}

function SpanFields({ now }: { now: number }) {
  const [minutes, setMinutes] = useState(10);
  const since = now - 60_000 * (minutes || 10);
  return (
    <>
      <label class="field">
        Events stored in
        <select value={minutes} onChange={({ currentTarget }) => setMinutes(Number(currentTarget.value))}>
          {Object.entries(SPANS).map(([name, value]) => (
            <option key={name} value={value}>
              {name}
            </option>
          ))}
          <option value={0}>the time since…</option>
        </select>
      </label>
      {minutes === 0 ? (
        <TimeField label="Since" name="since" time={since} required />
      ) : (
        <p>
          That is, since {moment(since)}.
          <input type="hidden" name="since" value={new Date(since).toISOString()} />
        </p>
      )}
    </>
  );
}

/** `now` is the agent's time, since the browser's clock may be wrong. */
export const replayRecent = (channel: string, group: string, now: number): Question => ({
  title: `Replay events of ${channel} to the group ${group}?`,
  content: (
    <>
      <SpanFields now={now} />
      {REPLAY_NOTE}
    </>
  ),
  verb: 'Replay',
  act: (fields) => rewind(channel, group, { time: new Date(String(fields.get('since'))).toISOString() }),
});

export const replayFrom = ({ name, groups }: ChannelView, { offset }: EventView): Question => ({
  title: `Replay this event of ${name}, and all that came after it?`,
  content: (
    <>
      <GroupField groups={groups.map((group) => group.name)} />
      {REPLAY_NOTE}
    </>
  ),
  verb: 'Replay',
  act: (fields) => rewind(name, String(fields.get('group')), { offset }),
});

/** The buttons stay enabled, or on a busy channel they would flicker and lose the keyboard's focus. */
function checkWaiting({ name, depth }: GroupView): void {
  if (depth === 0) throw new Error(`no event waits for the group ${name}`);
}

export function skip(channel: string, group: GroupView): Question {
  checkWaiting(group);
  const { name, depth, bytes } = group;
  return {
    title: `Skip events of ${channel} for the group ${name}?`,
    content: (
      <>
        <p>
          It waits for {counted(depth)}, {size(bytes)} in all. The oldest that are not in flight are dropped, and its
          sinks never get them. To keep an event, set it aside instead.
        </p>
        <label class="field">
          How many
          <input name="count" type="number" min={1} max={depth} required />
        </label>
      </>
    ),
    verb: 'Skip',
    isDestructive: true,
    async act(fields) {
      const asked = Number(fields.get('count'));
      const { count } = await post(at`/channels/${channel}/groups/${name}/skip`, { count: asked });
      const text = `${counted(count)} of ${channel} skipped for ${name}.`;
      return count < asked ? { warning: `${text} The rest were in flight, or had been delivered.` } : text;
    },
  };
}

/** The event's `waitingFor` are the groups to choose from. */
export const setAside = (channel: string, event: EventView, onDone?: (group: string) => void): Question => ({
  title: `Set the event at offset ${event.offset} aside?`,
  content: (
    <>
      <div class="card event">
        <EventContent event={event} asHex={false} />
      </div>
      <p>It becomes a dead letter, which you can replay later, and the events behind it go on.</p>
      <GroupField groups={event.waitingFor ?? []} />
      <label class="field">
        Reason, if you like
        <input name="reason" maxLength={500} />
      </label>
    </>
  ),
  verb: 'Set aside',
  async act(fields) {
    const group = String(fields.get('group'));
    await post(at`/channels/${channel}/groups/${group}/set-aside`, {
      offset: event.offset,
      reason: fields.get('reason'),
    });
    onDone?.(group);
    return `The event at offset ${event.offset} of ${channel} is now a dead letter.`;
  },
});

export async function setAsideAt(channel: string, group: string, offset: number): Promise<Question> {
  const { events } = await get<EventPage>(
    at`/channels/${channel}/events?offset=${offset}&limit=1&bodyBytesMax=${BODY_BYTES_MAX}`,
  );
  const [event] = events;
  if (event?.offset !== offset || !event.waitingFor?.includes(group))
    throw new Error(`the event at offset ${offset} has just been delivered to ${group}, or set aside`);
  return setAside(channel, { ...event, waitingFor: [group] });
}

export async function setOldestAside(channel: string, group: GroupView): Promise<Question> {
  checkWaiting(group);
  return setAsideAt(channel, group.name, group.oldestOffset ?? 0);
}
