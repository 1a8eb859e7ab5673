import { isIPv6 } from 'node:net';
import { type DateParser, dateParser } from '../../../config/dialect/date-pattern.ts';
import type { JavaRegex } from '../../../config/dialect/regex.ts';
import { TimeZone } from '../../../config/dialect/time-zone.ts';
import type { Headers } from '../../../event/event.ts';

export const FIELDS = ['priority', 'version', 'timestamp', 'hostname'] as const;
export type Field = (typeof FIELDS)[number];

export interface CustomFormat {
  /** Its groups are the priority, the version, the time, the host and the message. */
  readonly regex: JavaRegex;
  readonly parseDate: DateParser | undefined;
}

export interface SyslogRules {
  /** Flume's multiport source has a parser of its own, with other header names, that reads times as UTC. */
  readonly isMultiport: boolean;
  /** What stays in front of the message. With 'all', the line is left as it is. */
  readonly keep: ReadonlySet<Field> | 'all';
  readonly custom?: CustomFormat | undefined;
  now(): number;
}

export interface SyslogMessage {
  readonly headers: Headers;
  readonly body: string;
}

export const PRIORITY = /^<(\d{1,3})>/;
const headerWith = (stamp: string): RegExp => new RegExp(String.raw`^(\d?)[ \t]?(${stamp})[ \t]([^ \t\r\n]+)[ \t]`);
export const NEW_STAMP = String.raw`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:[+-]\d\d:\d\d|Z)?`;
export const OLD_STAMP = String.raw`[A-Z][a-z]{2} {1,2}\d{1,2} \d\d:\d\d:\d\d`;
const RFC_5424 = headerWith(`${NEW_STAMP}|-`);
const RFC_3164 = headerWith(OLD_STAMP);
const DAY_MS = 86_400_000;

const OLD_DATE = { local: dateParser('MMM d HH:mm:ss'), utc: dateParser('MMM d HH:mm:ss', TimeZone.UTC) };

/** An old date has no year. It gets the one that puts it between eleven months ago and a month ahead. */
function withLikelyYear(parse: DateParser, text: string, now: number): number | undefined {
  const year = new Date(now).getUTCFullYear();
  const latest = now + 31 * DAY_MS;
  for (let each = year + 1; each >= year - 1; each--) {
    const time = parse(text, each);
    if (time !== undefined && time <= latest) return time;
  }
  return undefined;
}

/** Many senders leave the host out, and their tag, such as `su[7]:`, must not be taken for one. */
const isHost = (word: string): boolean => /^(?:\w[\w.@-]*|-)$/.test(word) || isIPv6(word.replace(/^\[(.*)\]$/, '$1'));

/** A pattern is usually written for one line, so the further lines of a message need not fit it. */
function matchCustom(text: string, { regex }: CustomFormat): (string | undefined)[] | undefined {
  const whole = regex.matchWhole(text);
  const lineEnd = text.search(/\r?\n/);
  if (whole || lineEnd < 0) return whole;
  const first = regex.matchWhole(text.slice(0, lineEnd));
  if (first) first[5] = (first[5] ?? '') + text.slice(lineEnd);
  return first;
}

/** The parts of a line after its priority, if they fit a format. */
function split(line: string, afterPriority: number, { custom, isMultiport, now }: SyslogRules) {
  const groups = custom && matchCustom(line, custom);
  if (groups) {
    const [, , version = '', stamp = '', host = '', message = ''] = groups;
    return { version, stamp, host, message, time: custom?.parseDate && withLikelyYear(custom.parseDate, stamp, now()) };
  }
  const rest = line.slice(afterPriority);
  const modern = RFC_5424.exec(rest);
  const [head, version = '', stamp = '', host = ''] = modern ?? RFC_3164.exec(rest) ?? [];
  if (head === undefined || !(isMultiport || isHost(host))) return undefined;
  let time = modern ? Date.parse(stamp) : withLikelyYear(isMultiport ? OLD_DATE.utc : OLD_DATE.local, stamp, now());
  if (stamp === '-') time = isMultiport ? now() : undefined;
  return { version, stamp, host, message: rest.slice(head.length), time };
}

/** Never fails: a line that is not syslog keeps its whole text, and is marked as Flume marks it. */
export function parseSyslog(line: string, rules: SyslogRules): SyslogMessage {
  const { isMultiport, keep } = rules;
  const invalid = { 'flume.syslog.status': 'Invalid' };
  const [tag, priority] = PRIORITY.exec(line) ?? [];
  if (tag === undefined || priority === undefined) {
    return { body: line, headers: isMultiport ? invalid : { Facility: '0', Severity: '0', ...invalid } };
  }
  const headers: Headers = { Facility: String(Number(priority) >> 3), Severity: String(Number(priority) & 7) };
  const parts = split(line, tag.length, rules);
  if (!parts) return { body: line, headers: isMultiport ? invalid : headers };

  const { version, stamp, host, message, time } = parts;
  headers[isMultiport ? 'Priority' : 'priority'] = priority;
  if (version) headers[isMultiport ? 'Version' : 'version'] = version;
  if (Number.isFinite(time)) headers.timestamp = String(time);
  if (host && (host !== '-' || isMultiport)) headers.host = host;
  if (keep === 'all') return { headers, body: line };
  const kept = [keep.has('version') && version, keep.has('timestamp') && stamp, keep.has('hostname') && host].filter(
    Boolean,
  );
  const body = (keep.has('priority') ? tag : '') + [...kept, message].join(' ');
  // As in Flume, a line without a message stays whole.
  return { headers, body: (isMultiport ? message : body) === '' ? line : body };
}
