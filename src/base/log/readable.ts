import { printable } from './printable.ts';

const LEVELS: Readonly<Record<number, readonly [label: string, colour: number]>> = {
  20: ['DEBUG', 90],
  30: ['INFO ', 32],
  40: ['WARN ', 33],
  50: ['ERROR', 31],
};
const GREY = 90;

interface Entry {
  readonly level: number;
  readonly time: number;
  readonly msg?: string;
  readonly component?: string;
  readonly stack?: string;
  readonly [field: string]: unknown;
}

/** Turns a line of pino's JSON into one for people. */
export function readableLine(json: string, colour: boolean): string {
  const { level, time, msg = '', component, stack, pid: _pid, hostname: _hostname, ...rest }: Entry = JSON.parse(json);
  const paint = (code: number, text: string): string => (colour ? `\u001b[${code}m${text}\u001b[0m` : text);
  const [label, labelColour] = LEVELS[level] ?? ['FATAL', 31];
  const line = [
    paint(GREY, new Date(time).toTimeString().slice(0, 8)),
    paint(labelColour, label),
    printable(component ? `${component}: ${msg}` : msg),
    ...fields(rest).map((field) => paint(GREY, printable(field))),
  ].join(' ');
  const trace = stack?.split('\n').map((frame) => `    ${printable(frame)}\n`) ?? [];
  return `${line}\n${trace.join('')}`;
}

function fields(values: object): string[] {
  return Object.entries(values).flatMap(([name, value]: [string, unknown]) =>
    typeof value === 'object' && value !== null && !Array.isArray(value) ? fields(value) : [`${name}=${value}`],
  );
}
