import { isUtf8 } from 'node:buffer';
import type { FlumeEvent } from '../event/event.ts';
import { printable } from '../log/printable.ts';

/** Resolves once standard output has taken the data. */
export function writeOut(data: string | Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => (error ? reject(error) : resolve()));
  });
}

/** JSON leaves some control characters as they are; escaped, they mean the same and are safe on a terminal. */
export function jsonLine(value: unknown): string {
  return `${printable(JSON.stringify(value))}\n`;
}

/** An event for JSON. A body that is not UTF-8 comes as `bodyBase64`, so nothing is altered. */
export function eventAsJson({ headers, body }: FlumeEvent): object {
  return isUtf8(body) ? { headers, body: body.toString() } : { headers, bodyBase64: body.toString('base64') };
}

const NEWLINE = Buffer.from('\n');

/** A line for each body: the very bytes to a pipe or a file, and escaped on a terminal. */
export function bodyLines(events: readonly FlumeEvent[]): string | Buffer {
  if (process.stdout.isTTY) return events.map(({ body }) => `${printable(body.toString())}\n`).join('');
  return Buffer.concat(events.flatMap(({ body }) => [body, NEWLINE]));
}
