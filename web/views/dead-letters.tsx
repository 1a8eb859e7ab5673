import { useState } from 'preact/hooks';
import { type DeadLetterView, get, post, usePolled } from '../api.ts';
import { counted, moment, whole } from '../model/format.ts';
import { Action } from '../parts/action.tsx';
import { AskFirst } from '../parts/dialog.tsx';
import { BODY_BYTES_MAX, EventContent, Toggle } from '../parts/event.tsx';

const PAGE_LETTERS = 20;

export function DeadLetters() {
  const [{ store, after }, setPlace] = useState({ store: 0, after: 0 });
  const [asHex, setAsHex] = useState(false);
  const path = `/dead-letters?store=${store}&after=${after}&limit=${PAGE_LETTERS}&bodyBytesMax=${BODY_BYTES_MAX}`;
  const { value, error, refresh } = usePolled(() => get<{ totals: number[]; letters: DeadLetterView[] }>(path), path);
  if (!value) return <p class="card empty">{error?.message ?? 'Loading'}</p>;
  const { totals, letters } = value;
  const total = totals[store] ?? 0;
  const change = (action: 'replay' | 'delete', chosen: { ids: number[] } | { all: true }) => async () => {
    const { count } = await post(`/dead-letters/${action}`, { store, ...chosen }).finally(refresh);
    return `${counted(count, 'dead letter')} ${action === 'replay' ? 'replayed' : 'deleted'}.`;
  };
  const deletion = (what: string, chosen: Parameters<typeof change>[1]) => () => ({
    title: `Delete ${what}?`,
    content: <p>That cannot be undone.</p>,
    verb: 'Delete',
    isDestructive: true,
    act: change('delete', chosen),
  });

  return (
    <>
      <div class="bar">
        <h3 class="grow wide">Dead letters: {whole(total)}</h3>
        {totals.length > 1 &&
          totals.map((count, i) => (
            <Toggle
              key={i}
              label={`Store ${i} (${whole(count)})`}
              isOn={i === store}
              onChange={() => setPlace({ store: i, after: 0 })}
            />
          ))}
        <button type="button" disabled={after === 0} onClick={() => setPlace({ store, after: 0 })}>
          First
        </button>
        <button
          type="button"
          disabled={letters.length < PAGE_LETTERS}
          onClick={() => setPlace({ store, after: letters.at(-1)?.id ?? 0 })}
        >
          Next
        </button>
        <Toggle label="Hex" isOn={asHex} onChange={setAsHex} />
        {total > 0 && (
          <>
            <Action act={change('replay', { all: true })}>Replay all</Action>
            <AskFirst question={deletion(`all dead letters, ${whole(total)} at present`, { all: true })}>
              Delete all…
            </AskFirst>
          </>
        )}
      </div>
      {letters.length === 0 && (
        <p class="card empty">
          None here. An event that a sink or an interceptor can never handle would be listed with the reason.
        </p>
      )}
      <ul class="stack">
        {letters.map(({ id, kind, component, reason, storedAt, event }) => (
          <li key={id} class="card event">
            <div class="bar">
              <p class="grow wide">
                <b>
                  {kind} {component}:
                </b>{' '}
                {reason} <span class="muted">· {moment(storedAt)}</span>
              </p>
              <Action act={change('replay', { ids: [id] })} label={`Replay ${id}`}>
                Replay
              </Action>
              <AskFirst label={`Delete ${id}`} question={deletion('this dead letter', { ids: [id] })}>
                Delete…
              </AskFirst>
            </div>
            {event ? (
              <EventContent event={event} asHex={asHex} />
            ) : (
              <p class="muted">The event does not match its checksum.</p>
            )}
          </li>
        ))}
      </ul>
    </>
  );
}
