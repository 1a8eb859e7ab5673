/**
 * What a store holds under each name. Only its owner can open a store, so the owner keeps a copy of this list beside it,
 * for `check` and for other agents. Nothing but messages rests on that copy.
 */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { StoredChannel } from './ledger.ts';

export const INVENTORY_FILE = 'headgate.inventory';

export interface InventoryChannel extends StoredChannel {
  readonly name: string;
  /** Delivered events that are still kept. */
  readonly retained: number;
}

export interface ScopeSize {
  readonly entries: number;
  readonly bytes: number;
}

export interface Inventory {
  readonly channels: readonly InventoryChannel[];
  /** A large scope is measured bit by bit, so its figures may be some minutes old. */
  readonly scopes: readonly ({ readonly scope: string } & ScopeSize)[];
}

/** Undefined if there is no copy that can be read, as beside a backup or a store of an earlier release. */
export async function readInventory(directory: string): Promise<Inventory | undefined> {
  try {
    const { channels, scopes } = JSON.parse(await readFile(join(directory, INVENTORY_FILE), 'utf8'));
    return Array.isArray(channels) && Array.isArray(scopes) ? { channels, scopes } : undefined;
  } catch {
    return undefined;
  }
}
