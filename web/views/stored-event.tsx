import { useState } from 'preact/hooks';
import type { ChannelView, EventView } from '../api.ts';
import { moment } from '../model/format.ts';
import { AskFirst } from '../parts/dialog.tsx';
import { EventContent } from '../parts/event.tsx';
import { linkTo } from '../route.ts';
import { replayFrom, setAside } from './interventions.tsx';

/** An event of a channel, with who waits for it and what can be done to it. */
export function StoredEvent({ channel, event, asHex }: { channel: ChannelView; event: EventView; asHex: boolean }) {
  const { offset, storedAt = 0 } = event;
  const [waitingFor, setWaitingFor] = useState(event.waitingFor ?? []);
  const onSetAside = (group: string): void => setWaitingFor(waitingFor.filter((each) => each !== group));
  return (
    <li class="card event">
      <div class="bar">
        <p class="grow wide muted">
          <a href={linkTo('events', { channel: channel.name, offset: String(offset) })}>
            {channel.name}, offset {offset}
          </a>{' '}
          · {moment(storedAt)} · {waitingFor.length > 0 ? `waits for ${waitingFor.join(', ')}` : 'no longer waits'}
        </p>
        {waitingFor.length < channel.groups.length && (
          <AskFirst label={`Replay from offset ${offset}`} question={() => replayFrom(channel, event)}>
            Replay from here…
          </AskFirst>
        )}
        {waitingFor.length > 0 && (
          <AskFirst
            label={`Set aside offset ${offset}`}
            question={() => setAside(channel.name, { ...event, waitingFor }, onSetAside)}
          >
            Set aside…
          </AskFirst>
        )}
      </div>
      <EventContent event={event} asHex={asHex} />
    </li>
  );
}
