import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFailed, onTestFinished } from 'vitest';
import { HEADGATE, launch, whenReady } from './child.ts';
import { tempDir } from './files.ts';

/** A process that is killed when the test ends. */
export function start(command: string, args: string[], options = {}) {
  const started = launch(command, args, options);
  onTestFailed(() => console.error(`--- ${command}\n${started.output.stderr.slice(-1500)}`));
  onTestFinished(async () => void (await started.kill()));
  return started;
}

export const headgate = (args: (string | number)[], options = {}) =>
  start(process.execPath, [HEADGATE, ...args.map(String)], options);

/** Starts `headgate agent`. Give the same `directory` again for a restart. */
export function launchAgent(text: string, { directory = tempDir(), args = [], ...options } = {}) {
  const file = join(directory, 'flume.conf');
  writeFileSync(file, text);
  const flags = ['-f', file, '--data-dir', join(directory, 'data'), '--admin-port', 0, ...args];
  return { ...headgate(['agent', ...flags], options), directory, file };
}

export const spawnAgent = (text: string, options = {}) => whenReady(launchAgent(text, options));
