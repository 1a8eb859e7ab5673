/** A note of who has a store open, for messages. The lock itself is SQLite's, which the system frees when a process dies. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '../base/errors/error.ts';

const OWNER_FILE = 'headgate.owner';

export function recordOwner(directory: string): void {
  try {
    writeFileSync(join(directory, OWNER_FILE), `process ${process.pid} on ${hostname()}\n`);
  } catch {
    // A full disk must not keep the store from opening and being drained.
  }
}

/** Whether the process that opened the store last is still there. */
export function seemsInUse(directory: string): boolean {
  const [, pid, host] = /^process (\d+) on (.*)$/.exec(readOwner(directory)) ?? [];
  if (host !== hostname()) return false;
  try {
    return process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export function readOwner(directory: string): string {
  try {
    return readFileSync(join(directory, OWNER_FILE), 'utf8').trim() || 'another process';
  } catch {
    return 'another process';
  }
}

export function clearOwner(directory: string): void {
  rmSync(join(directory, OWNER_FILE), { force: true });
}
