/** Parsers and options that several commands share. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../base/errors/error.ts';
import {
  createLogger,
  LOG_FORMATS,
  LOG_LEVELS,
  type LogFormat,
  type Logger,
  type LogLevel,
} from '../base/log/logger.ts';
import { type Address, parseAddress } from '../wire/net/address.ts';

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(
      `Give a whole number ${max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`}.`,
    );
  };
}

export const port = integer(0, 65_535);

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Gives milliseconds. */
export function duration(text: string): number {
  const [, count, unit = ''] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
  const ms = Math.round(Number(count) * (UNIT_MS[unit] ?? Number.NaN));
  if (ms >= 1) return ms;
  throw new InvalidArgumentError('Give a duration with its unit, such as 250ms, 5s or 1m.');
}

/** A time with its zone, or a duration that long ago. Gives epoch milliseconds. */
export function moment(text: string): number {
  if (/^[\d.]+[a-z]+$/.test(text)) return Math.max(0, Date.now() - duration(text));
  const [, day] = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)$/.exec(text) ?? [];
  // Date.parse takes 30 February for a day in March.
  if (day && Date.parse(text) >= 0 && new Date(day).toISOString().startsWith(day)) return Date.parse(text);
  throw new InvalidArgumentError('Give a time with its zone, such as 2026-12-21T03:00Z, or how long ago, such as 10m.');
}

/** An empty value, as from a variable that is not set, would match everything. */
export function nonEmpty(text: string): string {
  if (text !== '') return text;
  throw new InvalidArgumentError('It is empty.');
}

/** Makes commander report what `parse` throws as a bad argument. */
export function checked<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export const address = checked<Address>(parseAddress);

/** For a flag that may be given several times. */
export function repeated<T>(parse: (text: string) => T): (text: string, earlier: T[] | undefined) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

export interface LogFlags {
  readonly logLevel: LogLevel;
  readonly logFormat?: LogFormat;
}

export function withLogFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--log-level <level>', 'the least severe messages to log').choices(LOG_LEVELS).default('info'),
    )
    .addOption(
      new Option('--log-format <format>', 'by default text on a terminal, json elsewhere').choices(LOG_FORMATS),
    );
}

export const loggerFor = ({ logLevel, logFormat }: LogFlags): Logger =>
  createLogger({ level: logLevel, format: logFormat });

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
