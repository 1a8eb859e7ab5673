import type { ComponentChildren } from 'preact';
import { percent } from '../model/format.ts';

/** Where the bar turns amber, and red. */
const [HIGH, FULL] = [0.8, 0.95];

export function FillBar({ label, share }: { label: string; share: number }) {
  const tone = share >= FULL ? 'failing' : share >= HIGH ? 'stalled' : 'plain';
  return (
    <div class={`fill ${tone}`}>
      <meter aria-label={label} value={share} />
      <span>{percent(share)} full</span>
    </div>
  );
}

/** A row of large figures. Those without a value are left out. */
export function Figures({ of }: { of: Record<string, ComponentChildren> }) {
  return (
    <dl class="figures">
      {Object.entries(of)
        .filter(([, value]) => value !== undefined && value !== false)
        .map(([title, value]) => (
          <div key={title}>
            <dt class="muted">{title}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
