/**
 * Finds the stores that an agent had before its `dataDirs`, its `--data-dir` or the path of its configuration changed.
 * Its default directory keeps a list of the directories that it has used. None is opened unasked: on one machine, two
 * agents often have the same name, and a file of the same name.
 */
import { mkdir, readdir, readFile, realpath, rename, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { readInventory } from '../../store/inventory.ts';
import { STORE_FILE } from '../../store/schema.ts';
import { backlogHolding, formatBytes, type Holding, holdingsIn } from './holding.ts';

const LIST_FILE = 'headgate.stores';
/** The newest are kept. */
const LIST_MAX = 100;

export const canonical = (directory: string): Promise<string> => realpath(directory).catch(() => directory);

const sizeOfStore = (directory: string): Promise<number | undefined> =>
  stat(join(directory, STORE_FILE)).then(
    ({ size }) => size,
    () => undefined,
  );

export interface StoreList {
  readonly directories: readonly string[];
  /** The `--data-dir` of the last run. */
  readonly forced?: string;
}

/** Undefined if the agent has never run with its configuration at this path. */
export async function readStoreList(home: string): Promise<StoreList | undefined> {
  const list = await readFile(join(home, LIST_FILE), 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);
  if (Array.isArray(list?.directories)) return list;
  return (await sizeOfStore(home)) === undefined ? undefined : { directories: [await canonical(home)] };
}

export async function writeStoreList(home: string, list: StoreList): Promise<void> {
  const path = join(home, LIST_FILE);
  await mkdir(home, { recursive: true, mode: 0o700 });
  await writeFile(`${path}.new`, JSON.stringify({ ...list, directories: list.directories.slice(-LIST_MAX) }));
  await rename(`${path}.new`, path);
}

/** The stores of agents that differ from this one only in the folder of their configuration, and have no `--data-dir`. */
export async function storesOfNamesakes(home: string): Promise<string[]> {
  const stem = (name: string): string | undefined => /^(.*)-[0-9a-f]{8}$/.exec(name)?.[1];
  const own = stem(basename(home));
  const names = own === undefined ? [] : await readdir(dirname(home)).catch(() => []);
  const lists = await Promise.all(
    names.filter((name) => stem(name) === own).map((name) => readStoreList(join(dirname(home), name))),
  );
  return [...new Set(lists.flatMap((list) => (list && !list.forced ? list.directories : [])))];
}

/** Leaves out those that are gone, or are known to hold nothing. */
export async function describeStores(directories: readonly string[]): Promise<Holding[]> {
  const described = directories.map(async (name): Promise<Holding[]> => {
    const [fileBytes, inventory] = [await sizeOfStore(name), await readInventory(name)];
    if (fileBytes === undefined) return [];
    if (!inventory) return [{ kind: 'store', name, bytes: fileBytes, size: formatBytes(fileBytes) }];
    const held = holdingsIn(inventory).filter(({ kind }) => kind !== 'group');
    if (held.length === 0) return [];
    const total = (key: 'events' | 'bytes'): number => held.reduce((sum, holding) => sum + (holding[key] ?? 0), 0);
    const more = held.some(({ kind }) => kind !== 'channel') ? ', with positions or job state' : '';
    return [backlogHolding({ kind: 'store', name }, total('events'), total('bytes'), more)];
  });
  return (await Promise.all(described)).flat();
}
