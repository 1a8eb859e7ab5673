import { HeadgateError } from '../base/errors/error.ts';
import { runLimited } from '../base/time/time-limit.ts';
import { JavaRegex } from '../config/dialect/regex.ts';
import type { EventBatch } from '../event/batch.ts';
import type { FlumeEvent } from '../event/event.ts';

/** Ingestion stands still while a pattern runs. A search yields between events, so only one event can take this long. */
const PATTERN_MS_MAX = 250;

/** It changes nothing about what is found, and makes the time grow with the square of a line's length. */
const LEADING_WILDCARD = /^\.\*\??(?![*+?{])/;

export interface Conditions {
  /** In the body, or in the value of a header. */
  readonly text?: string | undefined;
  /** In the body. */
  readonly pattern?: string | undefined;
  /** NAME=VALUE, or NAME. */
  readonly header?: string | undefined;
  readonly ignoreCase?: boolean | undefined;
}

/** Tells the events that meet all of a search's conditions. */
export class EventFilter {
  readonly #tests: ((event: FlumeEvent) => boolean)[] = [];
  /** Bytes that every match holds. Looking for them is far quicker than decoding. */
  readonly #needles: Buffer[] = [];
  readonly #mayRunAway: boolean;

  constructor({ text, pattern, header, ignoreCase }: Conditions) {
    this.#mayRunAway = pattern !== undefined;
    if (header !== undefined) this.#addHeader(header);
    if (text !== undefined) this.#addText(text, ignoreCase ?? false);
    if (pattern === undefined) return;
    const regex = new JavaRegex((ignoreCase ? '(?iu)' : '') + pattern.replace(LEADING_WILDCARD, ''));
    this.#tests.push(({ body }) => regex.isFoundIn(body.toString()));
  }

  mayMatchIn({ bytes }: EventBatch): boolean {
    return this.#needles.every((needle) => bytes.includes(needle));
  }

  matches(event: FlumeEvent): boolean {
    return this.#tests.every((test) => test(event));
  }

  /** Runs work that calls `matches`, and cuts it off if the pattern runs away. */
  guard(work: () => void, place: () => string): void {
    if (!this.#mayRunAway) work();
    else if (!runLimited(PATTERN_MS_MAX, work))
      throw new HeadgateError(
        'INVALID_ARGUMENT',
        `the pattern takes too long on ${place()}; begin it with fixed text, and avoid repetitions within repetitions`,
      );
  }

  #addHeader(header: string): void {
    const [, name = header, value] = /^(.*?)=(.*)$/s.exec(header) ?? [];
    this.#needles.push(Buffer.from(value || name));
    this.#tests.push(({ headers }) => Object.hasOwn(headers, name) && (value === undefined || headers[name] === value));
  }

  #addText(text: string, ignoreCase: boolean): void {
    const [needle, lower] = [Buffer.from(text), text.toLowerCase()];
    const isIn = (value: string): boolean => (ignoreCase ? value.toLowerCase().includes(lower) : value.includes(text));
    if (!ignoreCase) this.#needles.push(needle);
    this.#tests.push(
      ({ headers, body }) =>
        (ignoreCase ? isIn(body.toString()) : body.includes(needle)) || Object.values(headers).some(isIn),
    );
  }
}
