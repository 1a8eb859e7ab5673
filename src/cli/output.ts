import type { EventView } from '../admin/views.ts';
import { printable } from '../base/log/printable.ts';
import type { FlumeEvent } from '../event/event.ts';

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

/** An event of the admin API on one safe line: its offset if it has one, any notes, its headers, and its body. */
export function eventLine(
  { offset, headers, body, bodyBase64 = '', bodyBytes }: EventView,
  notes: readonly string[] = [],
): string {
  const content = body ?? `0x${Buffer.from(bodyBase64, 'base64').toString('hex')}`;
  const fields = [
    offset,
    ...notes,
    Object.keys(headers).length > 0 ? JSON.stringify(headers) : undefined,
    content,
    bodyBytes && `... (${bodyBytes} bytes)`,
  ];
  return `${printable(fields.filter((field) => field !== undefined).join('  '))}\n`;
}

const NEWLINE = Buffer.from('\n');

/** A line for each body: the very bytes to a pipe or a file, and escaped on a terminal. */
export function bodyLines(events: readonly FlumeEvent[]): string | Buffer {
  if (process.stdout.isTTY) return events.map(({ body }) => `${printable(body.toString())}\n`).join('');
  return Buffer.concat(events.flatMap(({ body }) => [body, NEWLINE]));
}
