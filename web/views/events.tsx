import { useEffect, useState } from 'preact/hooks';
import { at, type ChannelView, type EventPage, type EventView, get, linesOf, type TopologyView } from '../api.ts';
import { byName } from '../model/layout.ts';
import { Failure } from '../parts/errors.tsx';
import { BODY_BYTES_MAX, EventContent, Toggle } from '../parts/event.tsx';
import { Options } from '../parts/options.tsx';
import { go, linkTo } from '../route.ts';
import { StoredEvent } from './stored-event.tsx';

const PAGE_EVENTS = 50;

function LiveSample({ channel, asHex }: { channel: string; asHex: boolean }) {
  const [events, setEvents] = useState<EventView[]>([]);
  const [error, setError] = useState<string | undefined>(undefined);
  useEffect(() => {
    const leaving = new AbortController();
    void (async () => {
      for await (const lines of linesOf(at`/channels/${channel}/tap?rate=5`, { signal: leaving.signal })) {
        const fresh = lines.flatMap((line) =>
          line.startsWith('data: ') ? JSON.parse(line.slice('data: '.length)) : [],
        );
        setEvents((last) => [...fresh.toReversed(), ...last].slice(0, PAGE_EVENTS));
      }
      throw new Error('the live sample has ended');
    })().catch(({ message }: Error) => leaving.signal.aborted || setError(message));
    return () => leaving.abort();
  }, []);
  return (
    <>
      <Failure error={error} />
      {events.length === 0 && !error && <p class="card empty">No event has arrived yet.</p>}
      <ul class="stack">
        {events.map((event) => (
          <li key={event} class="card event">
            <EventContent event={event} asHex={asHex} />
          </li>
        ))}
      </ul>
    </>
  );
}

function Page({ channel, offset, asHex }: { channel: ChannelView; offset: string; asHex: boolean }) {
  const [{ events, next, error }, setPage] = useState<Partial<EventPage> & { error?: string }>({});
  useEffect(() => {
    const path = at`/channels/${channel.name}/events?limit=${PAGE_EVENTS}&bodyBytesMax=${BODY_BYTES_MAX}`;
    get<EventPage>(path + (offset && at`&offset=${offset}`)).then(setPage, ({ message }: Error) =>
      setPage({ error: message }),
    );
  }, []);
  return (
    <>
      <Failure error={error} />
      {events?.length === 0 && (
        <p class="card empty">No events here. Those that are delivered at once show in the live sample.</p>
      )}
      <ul class="stack">
        {events?.map((event) => (
          <StoredEvent key={event.offset} channel={channel} event={event} asHex={asHex} />
        ))}
      </ul>
      {next !== undefined && next < (channel.nextOffset ?? 0) && (
        <div class="bar">
          <a class="button" href={linkTo('events', { channel: channel.name, offset: String(next) })}>
            Next
          </a>
        </div>
      )}
    </>
  );
}

export function EventBrowser({ topology, parameters }: { topology: TopologyView; parameters: URLSearchParams }) {
  const names = topology.channels.map(({ name }) => name).sort(byName);
  const [name, offset] = [parameters.get('channel') ?? names[0] ?? '', parameters.get('offset') ?? ''];
  const channel = topology.channels.find((each) => each.name === name);
  const [isLive, setIsLive] = useState(false);
  const [asHex, setAsHex] = useState(false);
  const [turn, setTurn] = useState(0);

  const submit = (event: Event): void => {
    event.preventDefault();
    const fields = new FormData(event.currentTarget as HTMLFormElement);
    go('events', { channel: name, offset: String(fields.get('offset')) });
    setIsLive(false);
    setTurn(turn + 1);
  };
  return (
    <>
      <form class="bar fields" onSubmit={submit}>
        <label class="field">
          Channel
          <select value={name} onChange={({ currentTarget }) => go('events', { channel: currentTarget.value })}>
            <Options names={names} />
          </select>
        </label>
        <label class="field">
          From offset
          <input key={offset} name="offset" type="number" min="0" placeholder="oldest waiting" defaultValue={offset} />
        </label>
        <button type="submit">Show</button>
        <span class="grow" />
        <Toggle label="Live sample" isOn={isLive} onChange={setIsLive} />
        <Toggle label="Hex" isOn={asHex} onChange={setAsHex} />
      </form>
      {!channel && <Failure error={`There is no channel ${name}.`} />}
      {channel && isLive && <LiveSample key={name} channel={name} asHex={asHex} />}
      {channel && !isLive && <Page key={`${name} ${offset} ${turn}`} channel={channel} offset={offset} asHex={asHex} />}
    </>
  );
}
