/** What `check` says of the stores that a configuration would use. It reads their inventories, and opens none. */
import { resolve } from 'node:path';
import type { Problem } from '../../config/problems.ts';
import { readInventory } from '../../store/inventory.ts';
import type { AgentPlan } from '../plan.ts';
import type { DataDirectories } from '../stores.ts';
import { canonical, describeStores, readStoreList, storesOfNamesakes } from './earlier-stores.ts';
import type { Holding } from './holding.ts';
import { unnamedIn, usesOf } from './layout.ts';
import { complaintAbout } from './wording.ts';

export async function forecastHoldings(
  plan: AgentPlan,
  { forced: given, fallback }: DataDirectories,
  file: string,
): Promise<Problem[]> {
  const list = await readStoreList(fallback);
  // Scripts that check a configuration seldom repeat the flags that the agent runs with.
  const forced = given ?? list?.forced;
  const places = new Map<string, string>();
  for (const { name, component } of plan.channels)
    places.set(name, await canonical(resolve(forced ?? component.storeDirectory ?? fallback)));
  const uses = usesOf(plan, (channel) => places.get(channel));
  const own = new Set(places.values());
  const problems: Problem[] = [];
  const add = (holding: Holding, directory: string): void =>
    void problems.push({
      file,
      severity: 'warning',
      code: `unnamed-${holding.kind}`,
      ...complaintAbout(holding, directory),
    });

  for (const directory of own) {
    const inventory = await readInventory(directory);
    const here = uses.filter(({ place }) => place === directory);
    for (const holding of inventory ? unnamedIn(inventory, plan, here) : []) add(holding, directory);
  }
  const known = list?.directories ?? (forced ? [] : await storesOfNamesakes(fallback));
  for (const store of await describeStores(known.filter((directory) => !own.has(directory)))) add(store, store.name);
  return problems;
}
