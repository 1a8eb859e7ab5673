import { type DestinationStream, type Logger, pino } from 'pino';
import { readableLine } from './readable.ts';

export type { Logger } from 'pino';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export const LOG_FORMATS = ['json', 'text'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

export interface LoggerOptions {
  readonly level?: LogLevel;
  /** By default text on a terminal, JSON elsewhere. */
  readonly format?: LogFormat | undefined;
  readonly destination?: DestinationStream;
}

export function createLogger({ level = 'info', format, destination = process.stderr }: LoggerOptions = {}): Logger {
  const isTerminal = destination === process.stderr && process.stderr.isTTY === true;
  const asText = format ? format === 'text' : isTerminal;
  const colour = isTerminal && process.stderr.hasColors();
  return pino({ level }, asText ? { write: (line) => destination.write(readableLine(line, colour)) } : destination);
}
