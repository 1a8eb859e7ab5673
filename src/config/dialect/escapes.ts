/** Flume's `%` escapes, for the paths of the hdfs sink and the topics of the Kafka sink. */
import { HeadgateError } from '../../base/errors/error.ts';
import type { LocalHost } from '../../base/local-host.ts';
import { getHeader, type Headers } from '../../event/event.ts';
import { MONTHS, type TimeZone, WEEKDAYS } from './time-zone.ts';

export type RoundUnit = 'second' | 'minute' | 'hour';

export interface EscapeSettings {
  readonly zone: TimeZone;
  readonly rounding?: { readonly unit: RoundUnit; readonly value: number } | undefined;
  /** Given if the time is to come from the clock rather than from the header `timestamp`. */
  readonly now?: (() => number) | undefined;
  readonly host: LocalHost | undefined;
}

interface Moment {
  /** Its UTC fields are the local ones. */
  readonly wall: Date;
  readonly offsetMs: number;
}

const pad = (value: number, width = 2): string => String(value).padStart(width, '0');
const hour12 = ({ wall }: Moment): number => wall.getUTCHours() % 12 || 12;

const FIELDS: Readonly<Record<string, (moment: Moment) => string | number | undefined>> = {
  Y: ({ wall }) => pad(wall.getUTCFullYear(), 4),
  y: ({ wall }) => pad(wall.getUTCFullYear() % 100),
  m: ({ wall }) => pad(wall.getUTCMonth() + 1),
  n: ({ wall }) => wall.getUTCMonth() + 1,
  d: ({ wall }) => pad(wall.getUTCDate()),
  e: ({ wall }) => wall.getUTCDate(),
  j: ({ wall }) => pad(Math.floor((wall.getTime() - Date.UTC(wall.getUTCFullYear(), 0)) / 86_400_000) + 1, 3),
  A: ({ wall }) => WEEKDAYS[wall.getUTCDay()],
  a: ({ wall }) => WEEKDAYS[wall.getUTCDay()]?.slice(0, 3),
  B: ({ wall }) => MONTHS[wall.getUTCMonth()],
  b: ({ wall }) => MONTHS[wall.getUTCMonth()]?.slice(0, 3),
  H: ({ wall }) => pad(wall.getUTCHours()),
  k: ({ wall }) => wall.getUTCHours(),
  I: (moment) => pad(hour12(moment)),
  l: hour12,
  M: ({ wall }) => pad(wall.getUTCMinutes()),
  S: ({ wall }) => pad(wall.getUTCSeconds()),
  p: ({ wall }) => (wall.getUTCHours() < 12 ? 'AM' : 'PM'),
  s: ({ wall, offsetMs }) => Math.floor((wall.getTime() - offsetMs) / 1000),
  z: ({ offsetMs }) =>
    `${offsetMs < 0 ? '-' : '+'}${pad(Math.floor(Math.abs(offsetMs) / 3_600_000))}${pad((Math.abs(offsetMs) / 60_000) % 60)}`,
};

const SHORTHANDS: Readonly<Record<string, string>> = { c: '%a %b %e %H:%M:%S %Y', D: '%m/%d/%y' };
const HOST_FIELDS: Readonly<Record<string, keyof LocalHost>> = { localhost: 'name', ip: 'ip', fqdn: 'canonicalName' };
const ESCAPE = /%(\w|%)|%\{([\w.-]+)\}|%\[(\w+)\]/g;
const UNIT_MS = { second: 1000, minute: 60_000, hour: 3_600_000 };
/** The end of the year 9999. */
const TIME_MAX = 253_402_300_799_999;

type Part =
  | { readonly text: string }
  | { readonly letter: string }
  | { readonly header: string }
  | { readonly host: keyof LocalHost };

/** A text with escapes. */
export class Template {
  readonly text: string;
  /** Letters that Flume does not know, and replaces with nothing. */
  readonly unknownLetters: string[] = [];
  readonly #parts: Part[] = [];

  constructor(text: string) {
    this.text = text;
    const plain = text.replace(ESCAPE, (all, letter?: string) => SHORTHANDS[letter ?? ''] ?? all);
    let position = 0;
    for (const { 0: all, 1: letter, 2: header, 3: word, index } of plain.matchAll(ESCAPE)) {
      this.#parts.push({ text: plain.slice(position, index) });
      position = index + all.length;
      const host = word && Object.hasOwn(HOST_FIELDS, word.toLowerCase()) ? HOST_FIELDS[word.toLowerCase()] : undefined;
      if (word && !host)
        throw new HeadgateError('INVALID_ARGUMENT', `${all} is not one of %[localhost], %[IP] and %[FQDN]`);
      if (host) this.#parts.push({ host });
      else if (header) this.#parts.push({ header });
      else if (letter === '%') this.#parts.push({ text: '%' });
      else if (letter && (letter === 't' || letter in FIELDS)) this.#parts.push({ letter });
      else this.unknownLetters.push(all);
    }
    this.#parts.push({ text: plain.slice(position) });
  }

  toString(): string {
    return this.text;
  }

  /** What comes before the first escape. */
  get fixedStart(): string {
    return this.text.slice(0, this.text.search(/%[\w%{[]|$/));
  }

  get usesHost(): boolean {
    return this.#parts.some((part) => 'host' in part);
  }

  /** The function throws UNDELIVERABLE for an event without the time that the template needs. */
  compile(settings: EscapeSettings): (headers: Headers) => string {
    const parts = this.#parts;
    const usesTime = parts.some((part) => 'letter' in part);
    // The parts that the time decides are made once for each second.
    let [second, fixed] = [Number.NaN, [] as string[]];
    return (headers) => {
      const time = usesTime ? (settings.now?.() ?? timeOf(headers)) : 0;
      if (Math.floor(time / 1000) !== second) {
        const moment = momentOf(time, settings);
        second = Math.floor(time / 1000);
        fixed = parts.map((part) => fixedText(part, moment, settings.host));
      }
      let result = '';
      for (const [index, part] of parts.entries()) {
        if ('header' in part) result += getHeader(headers, part.header) ?? '';
        else result += 'letter' in part && part.letter === 't' ? time : fixed[index];
      }
      return result;
    };
  }
}

/** Empty for the parts that differ from event to event. */
function fixedText(part: Part, moment: Moment, host: LocalHost | undefined): string {
  if ('text' in part) return part.text;
  if ('host' in part) return host?.[part.host] ?? '';
  return 'letter' in part ? String(FIELDS[part.letter]?.(moment) ?? '') : '';
}

function timeOf(headers: Headers): number {
  const stamp = getHeader(headers, 'timestamp');
  if (stamp !== undefined && /^\d{1,15}$/.test(stamp) && Number(stamp) <= TIME_MAX) return Number(stamp);
  const cause =
    stamp === undefined
      ? 'it has no timestamp header'
      : `its timestamp header, "${stamp.slice(0, 40)}", is not epoch milliseconds`;
  throw new HeadgateError(
    'UNDELIVERABLE',
    `${cause}, and an escape needs the time; add a timestamp interceptor, or set hdfs.useLocalTimeStamp`,
  );
}

function momentOf(time: number, { zone, rounding }: EscapeSettings): Moment {
  const offsetMs = zone.offsetMs(time);
  let wall = time + offsetMs;
  if (rounding) {
    // Within its minute, hour or day, not from the epoch.
    const unitMs = UNIT_MS[rounding.unit];
    wall -= (wall % (unitMs * (rounding.unit === 'hour' ? 24 : 60))) % (unitMs * rounding.value);
  }
  return { wall: new Date(wall), offsetMs };
}
