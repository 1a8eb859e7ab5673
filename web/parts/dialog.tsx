import { type ComponentChildren, render } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Failure } from './errors.tsx';
import { announce, announceFailure, type Result } from './outcome.tsx';

export interface Question {
  readonly title: string;
  /** What will happen, and any fields. */
  readonly content: ComponentChildren;
  readonly verb: string;
  readonly isDestructive?: boolean;
  /** If it fails, the question stays open and shows why. */
  act(fields: FormData): Promise<Result>;
}

function Dialog({ question, onClose }: { question: Question; onClose(): void }) {
  const { title, content, verb, isDestructive, act } = question;
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const [{ isBusy, error }, setState] = useState<{ isBusy: boolean; error?: string }>({ isBusy: false });
  useLayoutEffect(() => {
    const close = (): void => dialog.current?.close();
    dialog.current?.showModal();
    // It must not linger over another component's view.
    addEventListener('hashchange', close);
    return () => removeEventListener('hashchange', close);
  }, []);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isBusy) return;
    setState({ isBusy: true });
    try {
      announce(await act(new FormData(event.currentTarget as HTMLFormElement)));
      dialog.current?.close();
    } catch (failure) {
      if (dialog.current?.open) setState({ isBusy: false, error: (failure as Error).message });
      else announceFailure(failure);
    }
  }

  // Cancel comes first, so that it has the focus unless there is a field.
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form class="stack" onSubmit={submit}>
        <h2 id={titleId}>{title}</h2>
        {content}
        <Failure error={error} />
        <div class="bar end">
          <button type="button" onClick={() => dialog.current?.close()}>
            {isBusy ? 'Close' : 'Cancel'}
          </button>
          <button type="submit" class={isDestructive ? 'solid failing' : 'solid'} aria-busy={isBusy}>
            {verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** It lives outside the polled tree, so the figures that the operator agrees to are those that are sent. */
function pose(question: Question): void {
  const host = document.body.appendChild(document.createElement('div'));
  const remove = (): void => {
    render(null, host);
    host.remove();
  };
  render(<Dialog question={question} onClose={remove} />, host);
}

interface Props {
  readonly label?: string;
  readonly disabled?: boolean;
  readonly children: ComponentChildren;
  question(): Question | Promise<Question>;
}

/** A button that asks before it acts. */
export function AskFirst({ label, disabled, question, children }: Props) {
  const isOpening = useRef(false);
  async function open(): Promise<void> {
    if (isOpening.current) return;
    isOpening.current = true;
    try {
      pose(await question());
    } catch (error) {
      announceFailure(error);
    }
    isOpening.current = false;
  }
  return (
    <button type="button" aria-label={label} aria-haspopup="dialog" disabled={disabled} onClick={open}>
      {children}
    </button>
  );
}
