import { useEffect, useState } from 'preact/hooks';

/** What to tell the operator of an action that has ended: all is well, or there is something to know. */
export type Result = string | { readonly warning: string };

interface Outcome {
  readonly text: string;
  readonly tone: 'ok' | 'stalled' | 'failing';
}

const SHOWN_MS = 15_000;

let show: (outcome: Outcome) => void = () => {};

export const announce = (result: Result): void =>
  show(typeof result === 'string' ? { text: result, tone: 'ok' } : { text: result.warning, tone: 'stalled' });

export const announceFailure = (error: unknown): void =>
  show({ text: `That did not work: ${(error as Error).message}`, tone: 'failing' });

/** All but good news stays until it is dismissed. */
export function LastOutcome() {
  const [outcome, setOutcome] = useState<Outcome | undefined>(undefined);
  show = setOutcome;
  useEffect(() => {
    const timer = outcome?.tone === 'ok' ? setTimeout(() => setOutcome(undefined), SHOWN_MS) : undefined;
    return () => clearTimeout(timer);
  }, [outcome]);
  return (
    <div role="log" class="outcome">
      {outcome && (
        <div class={`notice bar ${outcome.tone}`}>
          <p class="grow lines">{outcome.text}</p>
          <button type="button" onClick={() => setOutcome(undefined)}>
            Dismiss
          </button>
        </div>
      )}
    </div>
  );
}
