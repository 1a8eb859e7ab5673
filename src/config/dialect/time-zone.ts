/** No zone has changed its offset at a finer grain since 1972. */
const QUARTER_HOUR_MS = 15 * 60_000;
const DAY_MS = 86_400_000;

export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** Reads `Z`, `+8`, `-0430` or `+08:00`. */
export function parseOffsetMs(text: string): number | undefined {
  if (text === 'Z' || text === '') return 0;
  const [, sign, hours, minutes = '0'] = /^([+-])([01]?\d|2[0-3]):?([0-5]\d)?(?::\d\d)?$/.exec(text) ?? [];
  return sign ? Number(`${sign}1`) * (60 * Number(hours) + Number(minutes)) * 60_000 : undefined;
}

/** A time zone. A "wall" time is the local date and time, held in a number as if it were UTC. */
export class TimeZone {
  static readonly UTC = new TimeZone('UTC', () => 0);
  static readonly SYSTEM = new TimeZone("the system's", (time) => -new Date(time).getTimezoneOffset() * 60_000);

  readonly #name: string;
  readonly #lookUp: (time: number) => number;
  #last = { quarter: Number.NaN, offsetMs: 0 };

  private constructor(name: string, lookUp: (time: number) => number) {
    this.#name = name;
    this.#lookUp = lookUp;
  }

  /** Takes Java's names: `Asia/Shanghai`, `PST`, `GMT+8`. */
  static named(name: string): TimeZone | undefined {
    const fixed = name.startsWith('GMT') ? parseOffsetMs(name.slice(3)) : undefined;
    if (fixed !== undefined) return new TimeZone(name, () => fixed);
    try {
      const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
      return new TimeZone(name, (time) => parseOffsetMs(format.format(time).split('GMT')[1] ?? '') ?? 0);
    } catch {
      return undefined;
    }
  }

  toString(): string {
    return this.#name;
  }

  offsetMs(time: number): number {
    const quarter = Math.floor(time / QUARTER_HOUR_MS);
    if (quarter !== this.#last.quarter) this.#last = { quarter, offsetMs: this.#lookUp(time) };
    return this.#last.offsetMs;
  }

  /** Of a wall time that occurs twice, the first. */
  fromWall(wall: number): number {
    const earlier = wall - this.#lookUp(wall - DAY_MS);
    return earlier + this.#lookUp(earlier) === wall ? earlier : wall - this.#lookUp(earlier);
  }
}
