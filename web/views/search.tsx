import { useEffect, useRef, useState } from 'preact/hooks';
import { at, get, type SearchPage, type TopologyView } from '../api.ts';
import { counted, percent } from '../model/format.ts';
import { byName } from '../model/layout.ts';
import { newSearch, progressOf, withPage } from '../model/search.ts';
import { Failure } from '../parts/errors.tsx';
import { BODY_BYTES_MAX, Toggle } from '../parts/event.tsx';
import { Options } from '../parts/options.tsx';
import { TimeField } from '../parts/time-field.tsx';
import { go } from '../route.ts';
import { isLocal } from './interventions.tsx';
import { StoredEvent } from './stored-event.tsx';

/** It stops after each so many finds, until it is told to go on. */
const STEP_EVENTS = 50;
/** The most that are on the page. Going on past them leaves the earliest out. */
const SHOWN_MAX = 500;

const WAYS = {
  text: { title: 'Text', hint: 'a request id, or any text' },
  pattern: { title: 'Pattern', hint: 'status=5\\d\\d' },
  header: { title: 'Header', hint: 'NAME=VALUE, or only NAME' },
};
type Way = keyof typeof WAYS;

const CONDITIONS = [...Object.keys(WAYS), 'since', 'until'];

function SearchForm({
  names,
  parameters,
  onSubmit,
}: {
  names: string[];
  parameters: URLSearchParams;
  onSubmit(): void;
}) {
  const given = (Object.keys(WAYS) as Way[]).find((each) => parameters.has(each)) ?? 'text';
  const [way, setWay] = useState(given);
  const [channel, setChannel] = useState(parameters.get('channel') ?? '');
  const timeOf = (name: string): number => Date.parse(parameters.get(name) ?? '');
  const submit = (event: Event): void => {
    event.preventDefault();
    const fields = new FormData(event.currentTarget as HTMLFormElement);
    const text = (name: string): string => String(fields.get(name) ?? '');
    const instant = (name: string): string => text(name) && new Date(text(name)).toISOString();
    // An id that is pasted often brings a space along. In a pattern a space is meant.
    const wanted = way === 'pattern' ? text('wanted') : text('wanted').trim();
    go('search', {
      channel,
      [way]: wanted,
      ignoreCase: text('ignoreCase'),
      since: instant('since'),
      until: instant('until'),
    });
    onSubmit();
  };
  return (
    <form class="card stack" onSubmit={submit}>
      <div class="bar fields">
        <label class="field">
          By
          <select value={way} onChange={({ currentTarget }) => setWay(currentTarget.value as Way)}>
            {Object.entries(WAYS).map(([value, { title }]) => (
              <option key={value} value={value}>
                {title}
              </option>
            ))}
          </select>
        </label>
        <label class="field grow wide">
          Find
          <input
            name="wanted"
            type="search"
            autocapitalize="off"
            spellcheck={false}
            placeholder={WAYS[way].hint}
            defaultValue={parameters.get(given) ?? ''}
          />
        </label>
        <label class="check">
          <input
            name="ignoreCase"
            type="checkbox"
            value="true"
            disabled={way === 'header'}
            defaultChecked={parameters.has('ignoreCase')}
          />
          Ignore case
        </label>
      </div>
      <div class="bar fields">
        <label class="field">
          Channel
          <select value={channel} onChange={({ currentTarget }) => setChannel(currentTarget.value)}>
            <option value="">All</option>
            <Options names={names} />
          </select>
        </label>
        <TimeField label="Stored since" name="since" time={timeOf('since')} />
        <TimeField label="Stored before" name="until" time={timeOf('until')} />
        <span class="grow" />
        <button type="submit" class="solid">
          Search
        </button>
      </div>
    </form>
  );
}

function Results({ topology, channels, query }: { topology: TopologyView; channels: string[]; query: string }) {
  const [search, setSearch] = useState(() => newSearch(channels));
  // Cancelling sets it to 0.
  const [wanted, setWanted] = useState(STEP_EVENTS);
  const [error, setError] = useState<string | undefined>(undefined);
  const [asHex, setAsHex] = useState(false);
  const { found, scanned, after } = search;
  const [current] = search.channels;
  const isRunning = current !== undefined && found.length < wanted;

  useEffect(() => {
    if (!isRunning) return undefined;
    const leaving = new AbortController();
    const path = at`/channels/${current}/search?limit=${wanted - found.length}&bodyBytesMax=${BODY_BYTES_MAX}`;
    get<SearchPage>(`${path}&${query}${after ? at`&after=${after}` : ''}`, leaving.signal).then(
      (page) => leaving.signal.aborted || setSearch(withPage(search, page)),
      ({ message }: Error) => {
        if (leaving.signal.aborted) return;
        setError(message);
        setWanted(0);
      },
    );
    return () => leaving.abort();
  }, [search, isRunning]);

  const toggle = (): void => {
    setError(undefined);
    setWanted(isRunning ? 0 : found.length + STEP_EVENTS);
  };
  const progress = progressOf(search);
  const stage = current === undefined ? 'Done' : `${isRunning ? 'Searching' : 'Stopped'} at ${percent(progress)}`;
  return (
    <>
      <div class="bar">
        <p class="grow wide" aria-live={isRunning ? 'off' : 'polite'}>
          <b>{stage}:</b> {counted(found.length, 'hit')} in {counted(scanned)}
          {found.length > SHOWN_MAX && `, of which the last ${SHOWN_MAX} are shown`}.
        </p>
        {current !== undefined && (
          <>
            <progress aria-label="Progress of the search" value={progress} />
            <button type="button" onClick={toggle}>
              {isRunning ? 'Cancel' : 'Go on'}
            </button>
          </>
        )}
        <Toggle label="Hex" isOn={asHex} onChange={setAsHex} />
      </div>
      <Failure error={error} />
      {current === undefined && found.length === 0 && (
        <p class="card empty">
          Nothing matches. A delivered event can be found only for as long as its channel's <code>retain</code> says.
        </p>
      )}
      <ul class="stack">
        {found.slice(-SHOWN_MAX).map(({ channel: name, event }) => {
          const channel = topology.channels.find((each) => each.name === name);
          return (
            channel && <StoredEvent key={`${name} ${event.offset}`} channel={channel} event={event} asHex={asHex} />
          );
        })}
      </ul>
    </>
  );
}

export function SearchView({ topology, parameters }: { topology: TopologyView; parameters: URLSearchParams }) {
  const names = topology.channels.flatMap((channel) => (isLocal(channel) ? channel.name : [])).sort(byName);
  const elsewhere = topology.channels.flatMap((channel) => (isLocal(channel) ? [] : channel.name));
  const [turn, setTurn] = useState(0);
  // Back and Forward fill the form anew. Its own search must not, or the keyboard would lose its place.
  const form = useRef({ key: 0, hash: location.hash });
  if (form.current.hash !== location.hash) form.current = { key: form.current.key + 1, hash: location.hash };
  const onSubmit = (): void => {
    form.current.hash = location.hash;
    setTurn(turn + 1);
  };
  const channel = parameters.get('channel');
  const query = new URLSearchParams([...parameters].filter(([name]) => [...CONDITIONS, 'ignoreCase'].includes(name)));
  return (
    <>
      <SearchForm key={form.current.key} names={names} parameters={parameters} onSubmit={onSubmit} />
      {elsewhere.length > 0 && (
        <p class="muted">Not searched, since their events are in Kafka: {elsewhere.join(', ')}.</p>
      )}
      {turn > 0 || CONDITIONS.some((name) => parameters.has(name)) ? (
        <Results
          key={`${parameters} ${turn}`}
          topology={topology}
          channels={channel ? [channel] : names}
          query={String(query)}
        />
      ) : (
        <p class="card empty">
          It looks through waiting and retained events, oldest first: for text in bodies and headers, and for a pattern,
          in Java's dialect, in bodies. Times are in this browser's zone.
        </p>
      )}
    </>
  );
}
