import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { ask } from './api.ts';

interface Props {
  readonly path: string;
  readonly body?: object;
  readonly label?: string;
  /** Asked first, for what cannot be undone. */
  readonly question?: string;
  readonly children: ComponentChildren;
}

/** A button that posts to the API, and says so if that fails. */
export function Action({ path, body = {}, label, question, children }: Props) {
  const [isBusy, setIsBusy] = useState(false);
  async function act(): Promise<void> {
    if (isBusy || (question && !confirm(question))) return;
    setIsBusy(true);
    await ask(path, body).catch((error: Error) => alert(`That did not work: ${error.message}`));
    setIsBusy(false);
  }
  return (
    <button type="button" aria-label={label} aria-busy={isBusy} onClick={act}>
      {children}
    </button>
  );
}
