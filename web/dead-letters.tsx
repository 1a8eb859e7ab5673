import { useState } from 'preact/hooks';
import { Action } from './action.tsx';
import { ask, type DeadLetterView, usePolled } from './api.ts';
import { BODY_BYTES_MAX, EventContent, Toggle } from './event.tsx';
import { moment, whole } from './format.ts';

const PAGE_LETTERS = 20;

export function DeadLetters() {
  const [{ store, after }, setPlace] = useState({ store: 0, after: 0 });
  const [asHex, setAsHex] = useState(false);
  const path = `/dead-letters?store=${store}&after=${after}&limit=${PAGE_LETTERS}&bodyBytesMax=${BODY_BYTES_MAX}`;
  const { value, error } = usePolled(() => ask<{ totals: number[]; letters: DeadLetterView[] }>(path), path);
  if (!value) return <p class="card empty">{error?.message ?? 'Loading'}</p>;
  const { totals, letters } = value;
  const total = totals[store] ?? 0;

  return (
    <>
      <div class="bar">
        <h3 class="grow">Dead letters: {whole(total)}</h3>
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
          <Action path="/dead-letters/replay" body={{ store, all: true }}>
            Replay all
          </Action>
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
              <p class="grow">
                <b>
                  {kind} {component}:
                </b>{' '}
                {reason} <span class="muted">· {moment(storedAt)}</span>
              </p>
              <Action path="/dead-letters/replay" body={{ store, ids: [id] }} label={`Replay ${id}`}>
                Replay
              </Action>
              <Action
                path="/dead-letters/delete"
                body={{ store, ids: [id] }}
                label={`Delete ${id}`}
                question="Delete this event for good?"
              >
                Delete
              </Action>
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
