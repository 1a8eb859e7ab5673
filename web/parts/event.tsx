import type { EventView } from '../api.ts';
import { hexDump, whole } from '../model/format.ts';

/** As much of a body as the page asks for. */
export const BODY_BYTES_MAX = 4096;

/** An event's headers and body. A body that is not UTF-8 is always in hex. */
export function EventContent({
  event: { headers, body, bodyBase64 = '', bodyBytes },
  asHex,
}: {
  event: EventView;
  asHex: boolean;
}) {
  const bytes = (): Uint8Array =>
    body === undefined
      ? Uint8Array.from(atob(bodyBase64), (char) => char.charCodeAt(0))
      : new TextEncoder().encode(body);
  return (
    <>
      <dl>
        {Object.entries(headers).map(([name, value]) => (
          <div key={name}>
            <dt class="muted">{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      {asHex || body === undefined ? <pre class="hex">{hexDump(bytes())}</pre> : <pre>{body}</pre>}
      {body === '' && <p class="muted">The body is empty.</p>}
      {bodyBytes && <p class="muted">Cut short; it has {whole(bodyBytes)} bytes.</p>}
    </>
  );
}

export function Toggle({ label, isOn, onChange }: { label: string; isOn: boolean; onChange(isOn: boolean): void }) {
  return (
    <button type="button" aria-pressed={isOn} onClick={() => onChange(!isOn)}>
      {label}
    </button>
  );
}
