import { Charset } from '../../../base/text/charset.ts';
import type { LineScanner } from '../../../base/text/lines.ts';
import type { BatchBuilder } from '../../../event/builder.ts';
import { type EventInput, type Headers, setHeader } from '../../../event/event.ts';
import { HeaderSet } from '../../../event/header-set.ts';
import { NEW_STAMP, OLD_STAMP, parseSyslog, type SyslogRules } from './parse.ts';

/** All that comes before the message in a usual line. It alone decides the headers. */
const HEAD = new RegExp(String.raw`<\d{1,3}>\d?[ \t]?(?:${NEW_STAMP}|${OLD_STAMP})[ \t][!-~]+[ \t]`, 'y');
const HEADS_MAX = 1000;
/** A longer buffer holds one long line, and is not worth a string. */
const TEXT_BYTES_MAX = 256 * 1024;
/** The year of an old date depends on the time. */
const REMEMBERED_MS = 1000;

export function toEvent(
  line: Buffer,
  charset: Charset,
  rules: SyslogRules,
  extra: Headers,
): EventInput & { headers: Headers } {
  // Bytes that are not valid in their charset pass through as they are.
  const isRaw = !charset.isValid(line);
  const { headers, body } = parseSyslog(isRaw ? line.toString('latin1') : charset.decode(line), rules);
  for (const [name, value] of Object.entries(extra)) setHeader(headers, name, value);
  return { headers, body: isRaw ? Buffer.from(body, 'latin1') : body };
}

interface Head {
  readonly headers: HeaderSet;
  /** Whether it stays in the body. */
  readonly isKept: boolean;
}

/** Gives what `toEvent` gives, for one listener's usual lines. Each head is parsed once, and no message is decoded. */
export class Splicer {
  readonly #rules: SyslogRules;
  readonly #isUsable: boolean;
  readonly #heads = new Map<string, Head>();
  #headsAreFor: { readonly extra: string; readonly since: number } | undefined;
  #extra: Headers | undefined;
  #bytes: Buffer | undefined;
  #text = '';

  constructor(rules: SyslogRules) {
    this.#rules = rules;
    this.#isUsable = !rules.custom && (rules.keep === 'all' || rules.keep.size === 0);
  }

  /** Gives false, with nothing added, for a line that is not usual. */
  add(builder: BatchBuilder, { bytes, start, end }: LineScanner, charset: Charset, extra: Headers): boolean {
    if (!this.#isUsable || charset !== Charset.UTF_8 || bytes.length > TEXT_BYTES_MAX) return false;
    if (bytes !== this.#bytes || extra !== this.#extra) this.#turnTo(bytes, extra);
    HEAD.lastIndex = start;
    if (!HEAD.test(this.#text) || HEAD.lastIndex >= end) return false;
    const messageAt = HEAD.lastIndex;
    const text = this.#text.slice(start, messageAt);
    const head = this.#heads.get(text) ?? this.#learn(text, extra);
    builder.addWith(head.headers, bytes, head.isKept ? start : messageAt, end);
    return true;
  }

  #turnTo(bytes: Buffer, extra: Headers): void {
    [this.#bytes, this.#text, this.#extra] = [bytes, bytes.toString('latin1'), extra];
    const [now, content] = [this.#rules.now(), JSON.stringify(extra)];
    if (content === this.#headsAreFor?.extra && Math.abs(now - this.#headsAreFor.since) < REMEMBERED_MS) return;
    this.#headsAreFor = { extra: content, since: now };
    this.#heads.clear();
  }

  #learn(text: string, extra: Headers): Head {
    const { headers, body } = toEvent(Buffer.from(`${text}.`), Charset.UTF_8, this.#rules, extra);
    const head = { headers: new HeaderSet(headers), isKept: body !== '.' };
    if (this.#heads.size >= HEADS_MAX) this.#heads.clear();
    // A copy, since a slice would keep all of the text alive.
    this.#heads.set(Buffer.from(text).toString(), head);
    return head;
  }
}
