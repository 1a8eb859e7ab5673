/** Where a source goes on from: its stored trails, those of release 0.1, or Flume's position file. */
import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Charset, detectCharset } from '../../../base/text/charset.ts';
import { unlessMissing } from '../../../services/file-systems/local.ts';
import { plainContent } from '../intake/files/content.ts';
import { statOf } from '../intake/files/listing.ts';
import type { SourceContext } from '../source.ts';
import { type FileGroup, groupOf } from './groups.ts';
import { reportLoss } from './losses.ts';
import { FROM_THE_START, type Mark, markAt } from './marks.ts';
import type { Tailing } from './tailing.ts';
import { READ, Trail, WATCHED } from './trail.ts';
import type { StartOf } from './watcher.ts';

/** Present in the store once the first start has set the files' positions. */
const SEEDED = 'seeded';

/** Release 0.1 stored one of these for each file, under its directory and inode. */
interface OldEntry {
  readonly path: string;
  readonly origin: { readonly path: string };
  readonly at: Mark;
}

type Entries = ReadonlyMap<string, string>;

const isOld = (key: string): boolean => key !== SEEDED && !key.startsWith(WATCHED) && !key.startsWith(READ);

/** The path under which each entry's file matched. */
function originsIn(entries: Entries): [key: string, origin: string][] {
  return [...entries].flatMap(([key, json]): [string, string][] => {
    if (key.startsWith(WATCHED)) return [[key, JSON.parse(json).origin]];
    return isOld(key) ? [[key, (JSON.parse(json) as OldEntry).origin.path]] : [];
  });
}

function claim(groups: readonly FileGroup[], others: Entries, own: Entries): string[] {
  const followed = new Set(originsIn(own).map(([, origin]) => origin));
  return originsIn(others)
    .filter(([, origin]) => groupOf(groups, origin) && !followed.has(origin))
    .flatMap(([key]) => [key, key.replace(WATCHED, READ)].filter((each) => others.has(each)));
}

/** Rewrites the old entries as trails, with the next save. Gives the inodes of gzip files, whose positions mean nothing. */
async function migrate({ trails }: Tailing, entries: Map<string, string>): Promise<Set<string>> {
  const packed = new Set<string>();
  for (const [key, json] of [...entries].filter(([each]) => isOld(each))) {
    const { path, origin, at }: OldEntry = JSON.parse(json);
    const inode = key.slice(key.lastIndexOf(':') + 1);
    trails.put(key, undefined);
    if (path.endsWith('.gz')) {
      if (at.position > 0) packed.add(inode);
      continue;
    }
    // Without its device, the file is known by its content and name.
    const device = (await statOf(dirname(path)).catch(() => undefined))?.dev;
    const place = path === origin.path ? 'home' : 'away';
    const trail = new Trail({
      origin: origin.path,
      home: origin.path,
      path,
      key: `${device}:${inode}`,
      place,
      seen: at,
    });
    for (const [prefix, value] of [
      [WATCHED, trail],
      [READ, at],
    ] as const) {
      entries.set(prefix + trail.id, JSON.stringify(value));
      trails.put(prefix + trail.id, value);
    }
  }
  return packed;
}

function restore({ groups, trails, context }: Tailing, id: string, entries: Entries): Trail {
  const trail = new Trail(JSON.parse(entries.get(WATCHED + id) as string), id);
  const read = entries.get(READ + id);
  // The reader stores more often than the watcher, so it may know better.
  const { modifiedAt = 0, ...mark }: Mark & { modifiedAt?: number } =
    read === undefined ? FROM_THE_START : JSON.parse(read);
  trail.read = mark;
  trail.modifiedAt = Math.max(trail.modifiedAt, modifiedAt);
  trail.changedAt = context.clock.monotonic();
  if (!trail.isShortened && trail.read.position > trail.seen.position) trail.seen = trail.read;
  if (!trail.isPacked) trail.version = '';
  if (trail.rescuedTo > 0) {
    const from = Math.max(trail.read.position, trail.place === 'ended' ? 0 : trail.seen.position);
    reportLoss(
      context,
      trail,
      [from, trail.rescuedTo],
      'their file had gone, and the gateway stopped while they waited for the channel',
    );
    trail.rescuedTo = 0;
    trails.touch(trail);
  }
  // Anything may have been written while we were stopped.
  if (trail.place === 'home') trail.isSettled = false;
  // It is not followed, but still known if its file matches again.
  if (!groupOf(groups, trail.origin)) Object.assign(trail, { place: 'ended', floor: undefined });
  return trail;
}

/** Flume's offsets by inode. The numbers are read as text, since an inode may not fit a double. */
async function readFlumePositions(path: string, { log }: SourceContext): Promise<Map<bigint, number>> {
  const bytes = (await unlessMissing(readFile(path))) ?? Buffer.alloc(0);
  const text = detectCharset(bytes, Charset.UTF_8).charset.decode(bytes);
  const positions = new Map<bigint, number>();
  for (const entry of text
    .replace(/"file"\s*:\s*"(?:[^"\\]|\\.)*"/g, '')
    .split('}')
    .slice(0, -1)) {
    const [inode, position] = [/"inode"\s*:\s*(-?\d+)/.exec(entry)?.[1], /"pos"\s*:\s*(\d+)/.exec(entry)?.[1]];
    if (inode && position) positions.set(BigInt.asUintN(64, BigInt(inode)), Number(position));
  }
  if (positions.size > 0)
    log.info(`taking over ${positions.size} positions from ${path}; from now on they are kept in the store`);
  else if (/[^\s[\]]/.test(text))
    log.warn(`${path} is not one of Flume's position files, so files are read from their start`);
  return positions;
}

export async function resume(
  tailing: Tailing,
  { positionFile, skipToEnd }: { positionFile: string; skipToEnd: boolean },
): Promise<{ stored: Trail[]; startOf: StartOf }> {
  const { groups, trails, files, context } = tailing;
  const entries = await context.inherit((others, own) => claim(groups, others, own));
  const isFirstStart = entries.size === 0;
  if (!entries.has(SEEDED)) trails.put(SEEDED, {});
  const packed = await migrate(tailing, entries);
  const inherited = isFirstStart ? await readFlumePositions(positionFile, context) : new Map<bigint, number>();

  const stored: Trail[] = [];
  for (const key of entries.keys()) {
    if (key.startsWith(WATCHED)) stored.push(restore(tailing, key.slice(WATCHED.length), entries));
    else if (key.startsWith(READ) && !entries.has(key.replace(READ, WATCHED))) trails.put(key, undefined);
  }
  const startOf: StartOf = async (file) => {
    const inode = file.key.slice(file.key.indexOf(':') + 1);
    const position = inherited.get(BigInt(inode));
    const isPassedOver = position === undefined ? isFirstStart && skipToEnd : file.isPacked && position > 0;
    if (isPassedOver || (file.isPacked && packed.has(inode))) return file.mark;
    if (!position || position > file.mark.position) return undefined;
    return files.use(file, (handle) => markAt(plainContent(handle), position));
  };
  return { stored, startOf };
}
