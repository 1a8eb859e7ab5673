import { fileURLToPath } from 'node:url';
import { toError } from '../../base/errors/error.ts';

const OUR_CODE = fileURLToPath(new URL('../..', import.meta.url));

/** An error of a job, for the log: its message with the user's file and line, and the stack without our own frames. */
export function describeFailure(thrown: unknown): { message: string; stack: string | undefined } {
  const error = toError(thrown);
  const frames = (error.stack ?? '')
    .split('\n')
    .filter(
      (line) => /^\s+at /.test(line) && !line.includes(OUR_CODE) && !/\bnode:|<anonymous>\)$|[\\/]jiti[\\/]/.test(line),
    );
  const own = frames.find((frame) => !frame.includes('node_modules'));
  const place = own && /(?:\(|at (?:async )?)(?:file:\/\/)?([^()]+:\d+):\d+\)?$/.exec(own)?.[1];
  return {
    message: place ? `${error.message} (at ${place})` : error.message,
    stack: frames.map((frame) => frame.trim()).join('\n') || undefined,
  };
}
