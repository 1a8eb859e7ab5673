import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ChannelTables } from './channel-tables.ts';
import { INVENTORY_FILE, type Inventory, type ScopeSize } from './inventory.ts';
import { Ledger } from './ledger.ts';
import type { Operation } from './operations.ts';
import { RangeSet } from './ranges.ts';
import type { StateTable } from './state-table.ts';

const REFRESH_MS = 1000;
/** A few milliseconds' work, so that a commit never waits long behind it. */
const STEP_ENTRIES = 10_000;

interface Count extends ScopeSize {
  readonly lastKey?: string;
}

/** Keeps a store's inventory, and its copy on disk, up to date between commits. */
export class Stocktaker {
  readonly #path: string;
  readonly #channels: ChannelTables;
  readonly #state: StateTable;
  readonly #sizes = new Map<string, ScopeSize>();
  /** The scopes that have changed since they were counted, each with the count so far. */
  readonly #counting = new Map<string, Count>();
  #timer: NodeJS.Timeout | undefined;
  #written: string | undefined;

  /** `earlier` stands in for the sizes that have not been counted yet. */
  constructor(directory: string, channels: ChannelTables, state: StateTable, earlier: Inventory | undefined) {
    this.#path = join(directory, INVENTORY_FILE);
    this.#channels = channels;
    this.#state = state;
    for (const { scope, entries, bytes } of earlier?.scopes ?? []) {
      this.#sizes.set(scope, { entries, bytes });
      this.#recount(scope);
    }
    this.#schedule();
  }

  noteCommit(operations: readonly Operation[]): void {
    for (const operation of operations) {
      if (operation.kind === 'renameScope') this.#sizes.delete(operation.to);
      if ('scope' in operation) this.#recount(operation.scope);
    }
    this.#schedule();
  }

  take(): Inventory {
    const channels = this.#channels.list().map((channel) => {
      const kept = RangeSet.of([[this.#channels.oldestOffset(channel.id) ?? channel.end, channel.end]]);
      return { ...channel, retained: Ledger.restore(channel.end, channel.cursors).finished.intersection(kept).size };
    });
    return { channels, scopes: this.#state.listScopes('').map((scope) => ({ scope, ...this.#measure(scope) })) };
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#write();
  }

  #recount(scope: string): void {
    if (!this.#counting.has(scope)) this.#counting.set(scope, { entries: 0, bytes: 0 });
  }

  #measure(scope: string): ScopeSize {
    const [known, sofar] = [this.#sizes.get(scope), this.#counting.get(scope)];
    if (known && !sofar) return known;
    const step = this.#state.measure(scope, sofar?.lastKey, STEP_ENTRIES);
    const size = { entries: (sofar?.entries ?? 0) + step.entries, bytes: (sofar?.bytes ?? 0) + step.bytes };
    if (step.entries === STEP_ENTRIES) {
      this.#counting.set(scope, { ...size, lastKey: step.lastKey });
      return known && known.entries > size.entries ? known : size;
    }
    this.#counting.delete(scope);
    this.#sizes.set(scope, size);
    return size;
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#write()?.scopes.some(({ scope }) => this.#counting.has(scope))) this.#schedule();
    }, REFRESH_MS);
  }

  #write(): Inventory | undefined {
    const draft = `${this.#path}.new`;
    try {
      const inventory = this.take();
      const text = JSON.stringify(inventory);
      if (text === this.#written) return inventory;
      writeFileSync(draft, text);
      renameSync(draft, this.#path);
      this.#written = text;
      return inventory;
    } catch {
      // The last copy stays. If the disk is full or failing, the next commit says so.
      return undefined;
    }
  }
}
