import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { announce, announceFailure, type Result } from './outcome.tsx';

interface Props {
  readonly label?: string;
  readonly children: ComponentChildren;
  act(): Promise<Result>;
}

/** A button that acts at once, and says how that ended. What cannot be undone uses `AskFirst`. */
export function Action({ label, act, children }: Props) {
  const [isBusy, setIsBusy] = useState(false);
  async function run(): Promise<void> {
    if (isBusy) return;
    setIsBusy(true);
    await act().then(announce, announceFailure);
    setIsBusy(false);
  }
  return (
    <button type="button" aria-label={label} aria-busy={isBusy} onClick={run}>
      {children}
    </button>
  );
}
