import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, parse, resolve } from 'node:path';
import { makeDurableDirectory } from '../base/durable.ts';
import type { Logger } from '../base/log/logger.ts';
import { STORE_FILE } from '../store/schema.ts';
import { Store } from '../store/store.ts';

/**
 * Where an agent keeps its store unless it is told. Most agents are called a1, so the path of the configuration is part
 * of the name: two of them on one machine never share a store by accident.
 */
export function defaultDataDirectory(agent: string, configFile: string | undefined): string {
  const root = join(homedir(), '.headgate');
  if (configFile === undefined) return join(root, 'default');
  const digest = createHash('sha256')
    .update(`${agent}\n${resolve(configFile)}`)
    .digest('hex');
  return join(root, `${parse(configFile).name}-${agent}-${digest.slice(0, 8)}`.replace(/[^\w.-]/g, '_'));
}

export interface DataDirectories {
  /** From `--data-dir`: it overrides whatever a channel asks for. */
  readonly forced?: string | undefined;
  /** For channels that ask for none. */
  readonly fallback: string;
}

/** An agent's open stores, one for each directory. */
export class Stores {
  readonly directories: DataDirectories;
  readonly #log: Logger;
  readonly #open = new Map<string, Store>();

  constructor(directories: DataDirectories, log: Logger) {
    this.directories = directories;
    this.#log = log;
  }

  get all(): Store[] {
    return [...this.#open.values()];
  }

  /** Their directories, with links resolved. */
  get identities(): string[] {
    return [...this.#open.keys()];
  }

  has(identity: string): boolean {
    return this.#open.has(identity);
  }

  /** Calls must not overlap. */
  async open(wanted?: string): Promise<Store> {
    const directory = resolve(this.directories.forced ?? wanted ?? this.directories.fallback);
    if (wanted && resolve(wanted) !== directory && existsSync(join(wanted, STORE_FILE))) {
      this.#log.warn(
        `--data-dir overrides dataDirs, so the store in ${wanted} is not used; any events in it stay there`,
      );
    }
    // Two spellings of one directory must give one store. If it cannot be made, opening says why.
    const identity = await makeDurableDirectory(directory, 0o700)
      .then(() => realpath(directory))
      .catch(() => directory);
    const store = this.#open.get(identity) ?? (await Store.open(directory, { log: this.#log }));
    this.#open.set(identity, store);
    return store;
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map((store) => store.close()));
    this.#open.clear();
  }
}
