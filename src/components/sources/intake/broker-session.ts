/** What the sources that connect to a broker share. */

import { messageOf } from '../../../base/errors/error.ts';
import { missingPackage } from '../../../base/modules/optional.ts';
import { untilAborted } from '../../../base/time/abort.ts';
import { Backoff } from '../../../base/time/backoff.ts';
import { opt } from '../../../config/options.ts';
import type { Section } from '../../../config/section.ts';
import type { Headers } from '../../../event/event.ts';
import type { Source, SourceContext } from '../source.ts';

/** Makes a `check` that says how to install the source's client. */
export function needsPackage(name: string): (options: unknown, problems: Pick<Section, 'error'>) => void {
  return (_options, problems) => {
    const complaint = missingPackage(name);
    if (complaint) problems.error('missing-package', 'type', complaint);
  };
}

export function brokerUrl(doc: string, example: string) {
  return opt.parsed({ doc: `${doc} Such as \`${example}\`.`, example: `a URL such as ${example}` }, (text) => {
    // The text is not quoted back, since it may hold a password.
    if (!URL.canParse(text) || !/^amqps?:\/\//.test(text)) throw new Error('this is not an amqp or amqps URL');
    return new URL(text);
  });
}

export const PREFETCH = opt.int({
  doc: 'Most messages that are held, not yet stored and acknowledged.',
  min: 1,
  max: 65_535,
  default: 1000,
});

/** Runs `session` until the source stops, and again after a pause whenever it ends. It calls `onConnected` once it works. */
export function reconnecting(
  broker: string,
  context: SourceContext,
  session: (onConnected: () => void) => Promise<void>,
): Source {
  const { stopping, clock, warn, reportProblem } = context;
  const backoff = new Backoff(clock, { firstMs: 250 });
  const onConnected = (): void => {
    backoff.reset();
    reportProblem(undefined);
  };
  const running = (async () => {
    while (!stopping.aborted) {
      const cause = await session(onConnected).then(() => 'the connection has ended', messageOf);
      if (!stopping.aborted) warn('broker', `${broker}: ${cause}; trying again`);
      await backoff.wait(stopping);
    }
  })();
  return { stop: (deadline) => untilAborted(running, deadline) };
}

/** A message's properties as headers. What is not set is left out, and what is not text is written as JSON. */
export function headersFrom(...sets: (object | undefined)[]): Headers {
  const textOf = (value: unknown): string => {
    if (value instanceof Date) return String(value.getTime());
    return typeof value === 'object' && !Buffer.isBuffer(value) ? JSON.stringify(value) : String(value);
  };
  const entries = sets.flatMap((set) => Object.entries(set ?? {}));
  return Object.fromEntries(
    entries.filter(([, value]) => value !== undefined && value !== null).map(([name, value]) => [name, textOf(value)]),
  );
}
