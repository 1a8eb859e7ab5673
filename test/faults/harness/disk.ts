import { execFileSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const SECTOR_BYTES = 512;
const HEAD_BYTES = 24;

/** A record that a kill has cut short is removed: its change was never made. */
function readUndo(path: string) {
  const [log, changes] = [readFileSync(path), []];
  let position = 0;
  while (position + HEAD_BYTES <= log.length) {
    const [offset, length, size] = [0, 8, 16].map((field) => Number(log.readBigInt64LE(position + field)));
    if (position + HEAD_BYTES + length > log.length) break;
    position += HEAD_BYTES + length;
    changes.push({ offset, size, old: log.subarray(position - length, position) });
  }
  truncateSync(path, position);
  return changes;
}

/** Half of the cuts drop every unsynced change. The others drop each of them, keep it, or tear it by sectors. */
function loseUnsynced(path: string, changes, random) {
  const file = openSync(path, 'r+');
  const dropsAll = random(2) === 0;
  for (const { offset, old } of changes.toReversed()) {
    const fate = dropsAll ? 'dropped' : ['dropped', 'kept', 'kept', 'torn'][random(4)];
    if (fate === 'dropped') writeSync(file, old, 0, old.length, offset);
    for (let start = 0; fate === 'torn' && start < old.length; start += SECTOR_BYTES)
      if (random(2)) writeSync(file, old, start, Math.min(SECTOR_BYTES, old.length - start), offset + start);
  }
  if (dropsAll && changes[0]) ftruncateSync(file, changes[0].size);
  closeSync(file);
}

/** The other half of disk.c. It loses the contents of files; changes to directories are taken as safe at once. */
export function unreliableDisk(directory: string) {
  const [root, control, library] = ['disk', 'control', 'disk.so'].map((name) => join(directory, name));
  for (const path of [root, control]) mkdirSync(path);
  execFileSync('cc', [
    '-shared',
    '-fPIC',
    '-O1',
    '-o',
    library,
    fileURLToPath(new URL('disk.c', import.meta.url)),
    '-ldl',
  ]);
  const undoLogs = () =>
    readdirSync(control)
      .filter((name) => name.startsWith('undo-'))
      .map((name) => join(control, name));
  return {
    root,
    env: { LD_PRELOAD: library, DISK_ROOT: root, DISK_CONTROL: control, UV_USE_IO_URING: '0' },
    turnOn: (fault: 'write-fails' | 'sync-fails' | 'sync-lies' | 'quota', value = '') =>
      writeFileSync(join(control, fault), String(value)),
    turnOff: (fault: string) => rmSync(join(control, fault)),
    /** After a kill, what was not synced is still at risk from a later cut. */
    afterKill: () => undoLogs().forEach(readUndo),
    /** The process must be dead. */
    cutPower(random) {
      for (const name of readdirSync(root, { recursive: true })) {
        const undo = join(control, `undo-${statSync(join(root, name)).ino}`);
        if (existsSync(undo)) loseUnsynced(join(root, name), readUndo(undo), random);
      }
      for (const path of undoLogs()) rmSync(path);
    },
  };
}

export const bytesIn = (directory: string) =>
  readdirSync(directory).reduce(
    (sum, name) => sum + (statSync(join(directory, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
