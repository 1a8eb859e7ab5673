import type { ComponentChildren } from 'preact';
import type { ChannelView, SinkView, SourceView } from '../api.ts';

type Component = SourceView | ChannelView | SinkView;

/** Its type, and its address or path. */
export const whereOf = (of: Component): string =>
  `${of.type} ${('addresses' in of && of.addresses.join(' ')) || of.detail || ''}`;

interface Props {
  readonly noun: string;
  readonly of: Component;
  readonly actions: ComponentChildren;
  readonly children: ComponentChildren;
}

/** The top of a component's own view. */
export function Heading({ noun, of, actions, children }: Props) {
  return (
    <>
      <div class="bar title">
        <div class="grow">
          <h2>
            <span class="muted">{noun}</span> {of.name} <span class={`pill ${of.state}`}>{of.state}</span>
          </h2>
          <p class="muted">{whereOf(of)}</p>
        </div>
        <div class="bar">{actions}</div>
      </div>
      {of.cause && <p class={`notice lines ${of.state}`}>{of.cause}</p>}
      <div class="card stack">{children}</div>
    </>
  );
}
