import { constants, readFileSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { osPath } from '../../../base/text/raw-paths.ts';
import { fileKeyOf } from '../../../store/own-files.ts';
import { unlessAbsent } from '../intake/files/listing.ts';
import type { Trail } from './trail.ts';

/** The share of the process's descriptors that one source may hold. Sinks, peers and other sources need the rest. */
const DESCRIPTOR_SHARE = 1 / 8;

/** A pipe that has taken a file's name must not block the open. */
const FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;

interface Entry {
  readonly handle: FileHandle;
  users: number;
  /** While it is open its inode cannot be used again, so it is still this trail's. */
  trail: Trail | undefined;
}

export function openFilesAllowed(wanted: number): number {
  const limits = process.platform === 'linux' ? readFileSync('/proc/self/limits', 'latin1') : '';
  const descriptors = Number(/^Max open files\s+(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
  return Math.min(wanted, Math.ceil(descriptors * DESCRIPTOR_SHARE));
}

/** What closing a file could cost: nothing, its trail if it is then moved out of sight, or its trail for certain. */
function worthOf({ trail }: Entry): number {
  if (!trail || trail.isSettled || trail.copyOf) return 0;
  if (trail.place === 'nameless') return 3;
  return trail.hasUnread || trail.isLoose ? 2 : 1;
}

/** Holds files open, up to a cap, so that they can be read wherever they go. Those in use come on top of the cap. */
export class OpenFiles {
  readonly #countMax: number;
  /** By device and inode, the least recently used first. */
  readonly #entries = new Map<string, Entry>();

  constructor(countMax: number) {
    this.#countMax = countMax;
  }

  /** Gives undefined if the file is not open and the path no longer leads to it. */
  async use<T>(
    { key, path }: { key: string; path: string },
    work: (handle: FileHandle) => Promise<T>,
  ): Promise<T | undefined> {
    let entry = this.#entries.get(key);
    let spare: FileHandle | undefined;
    if (!entry) {
      spare = await openIfSame(path, key);
      if (!spare) return undefined;
      entry = this.#entries.get(key) ?? { handle: spare, users: 0, trail: undefined };
    }
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.users++;
    try {
      if (spare !== entry.handle) await spare?.close();
      return await work(entry.handle);
    } finally {
      entry.users--;
      if (this.#entries.size > this.#countMax) await this.#closeOne();
    }
  }

  holderOf(key: string): Trail | undefined {
    return this.#entries.get(key)?.trail;
  }

  /** If the trail's file is open, it stays so. */
  hold(trail: Trail): void {
    const entry = this.#entries.get(trail.key);
    if (entry) entry.trail = trail;
  }

  letGo(trail: Trail): void {
    const entry = this.#entries.get(trail.key);
    if (entry?.trail === trail) entry.trail = undefined;
  }

  async closeUnheld(): Promise<void> {
    for (const [key, entry] of this.#entries) if (!entry.trail && entry.users === 0) await this.#close(key, entry);
  }

  async closeAll(): Promise<void> {
    for (const [key, entry] of this.#entries) await this.#close(key, entry);
  }

  async #closeOne(): Promise<void> {
    let cheapest: { key: string; entry: Entry; worth: number } | undefined;
    for (const [key, entry] of this.#entries) {
      const worth = worthOf(entry);
      if (entry.users === 0 && (!cheapest || worth < cheapest.worth)) cheapest = { key, entry, worth };
      if (cheapest?.worth === 0) break;
    }
    if (cheapest) await this.#close(cheapest.key, cheapest.entry);
  }

  #close(key: string, { handle }: Entry): Promise<void> {
    this.#entries.delete(key);
    return handle.close();
  }
}

async function openIfSame(path: string, key: string): Promise<FileHandle | undefined> {
  const handle = await unlessAbsent(open(osPath(path), FLAGS));
  let isSame = false;
  try {
    isSame = handle !== undefined && fileKeyOf(await handle.stat({ bigint: true })) === key;
    return isSame ? handle : undefined;
  } finally {
    if (!isSame) await handle?.close();
  }
}
