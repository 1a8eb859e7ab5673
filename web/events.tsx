import { useEffect, useState } from 'preact/hooks';
import { ask, type EventPage, type EventView, request, type TopologyView } from './api.ts';
import { BODY_BYTES_MAX, EventContent, Toggle } from './event.tsx';
import { moment } from './format.ts';

const PAGE_EVENTS = 50;

async function follow(path: string, signal: AbortSignal, onEvents: (events: EventView[]) => void): Promise<never> {
  const reader = (await request(`${path}/tap?rate=5`, undefined, signal)).body
    ?.pipeThrough(new TextDecoderStream())
    .getReader();
  let rest = '';
  for (let read = await reader?.read(); read?.value !== undefined; read = await reader?.read()) {
    const lines = (rest + read.value).split('\n');
    rest = lines.pop() ?? '';
    onEvents(lines.filter((line) => line.startsWith('data: ')).map((line) => JSON.parse(line.slice('data: '.length))));
  }
  throw new Error('the live sample has ended');
}

export function EventBrowser({ topology: { channels } }: { topology: TopologyView }) {
  const [query, setQuery] = useState({ channel: channels[0]?.name ?? '', offset: '', isLive: false });
  const [asHex, setAsHex] = useState(false);
  const [shown, setShown] = useState<{ events?: EventView[]; next?: number; error?: string }>({});

  useEffect(() => {
    const leaving = new AbortController();
    const path = `/channels/${encodeURIComponent(query.channel)}`;
    const show: typeof setShown = (next) => void (leaving.signal.aborted || setShown(next));
    const prepend = (fresh: EventView[]): void =>
      show(({ events = [] }) => ({ events: [...fresh.toReversed(), ...events].slice(0, PAGE_EVENTS) }));
    const search = `limit=${PAGE_EVENTS}&bodyBytesMax=${BODY_BYTES_MAX}${query.offset && `&offset=${encodeURIComponent(query.offset)}`}`;
    show({});
    (query.isLive
      ? follow(path, leaving.signal, prepend)
      : ask<EventPage>(`${path}/events?${search}`).then(show)
    ).catch((error: Error) => show((last) => ({ ...last, error: error.message })));
    return () => leaving.abort();
  }, [query]);

  const submit = (event: Event): void => {
    event.preventDefault();
    setQuery({
      ...query,
      offset: String(new FormData(event.currentTarget as HTMLFormElement).get('offset')),
      isLive: false,
    });
  };
  const { events, next, error } = shown;
  return (
    <>
      <form class="bar" onSubmit={submit}>
        <label>
          Channel
          <select
            value={query.channel}
            onChange={({ currentTarget }) => setQuery({ ...query, channel: currentTarget.value, offset: '' })}
          >
            {channels.map(({ name }) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        </label>
        <label>
          From offset
          <input
            key={query.offset}
            name="offset"
            type="number"
            min="0"
            placeholder="oldest waiting"
            defaultValue={query.offset}
          />
        </label>
        <button type="submit">Show</button>
        <button
          type="button"
          disabled={!events?.length || next === undefined}
          onClick={() => setQuery({ ...query, offset: String(next) })}
        >
          Next
        </button>
        <span class="grow" />
        <Toggle label="Live sample" isOn={query.isLive} onChange={(isLive) => setQuery({ ...query, isLive })} />
        <Toggle label="Hex" isOn={asHex} onChange={setAsHex} />
      </form>
      {error && (
        <p role="alert" class="notice failing">
          {error}
        </p>
      )}
      {events?.length === 0 && (
        <p class="card empty">
          {query.isLive
            ? 'No event has arrived yet.'
            : 'No events here. Those that are delivered at once show in the live sample.'}
        </p>
      )}
      <ul class="stack">
        {events?.map((event) => (
          <li key={event} class="card event">
            {event.storedAt && (
              <p class="muted">
                Offset {event.offset} · {moment(event.storedAt)}
              </p>
            )}
            <EventContent event={event} asHex={asHex} />
          </li>
        ))}
      </ul>
    </>
  );
}
