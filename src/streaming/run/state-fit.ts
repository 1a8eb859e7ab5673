/** Whether stored state still belongs to the operator that has its name. */
import type { Plan } from '../graph.ts';
import type { StateOwner } from '../state/owner.ts';

export interface StoredOwner {
  readonly kind: string;
  readonly shape: string;
  readonly tables: readonly string[];
  /** Only for an operator without a name. */
  readonly traits?: readonly string[];
}

export function describeOwner(owner: StateOwner, plan: Plan): StoredOwner {
  const { kind, shape, tables, givenName } = owner;
  return { kind, shape, tables: [...tables.keys()], ...(givenName === undefined && { traits: plan.traitsOf(owner) }) };
}

function likeness(a: readonly string[] = [], b: readonly string[] = []): number {
  return a.filter((trait) => b.includes(trait)).length / Math.max(1, new Set([...a, ...b]).size);
}

/** Gives what speaks against it, if anything does. */
export function findConflict(
  name: string,
  allStored: ReadonlyMap<string, StoredOwner>,
  allCurrent: ReadonlyMap<string, StoredOwner>,
): string | undefined {
  const [stored, current] = [allStored.get(name) as StoredOwner, allCurrent.get(name)];
  if (!current) return 'no operator has that name now';
  const label = ({ kind, shape }: StoredOwner): string => (shape ? `${kind} (${shape})` : kind);
  if (label(stored) !== label(current))
    return `it belongs to ${label(stored)}, and the operator is now ${label(current)}`;
  if (!current.traits) return undefined;
  // A name that comes from a rank means another operator once one of its kind has been added, moved or removed.
  const siblings = (all: typeof allStored) =>
    [...all].filter(([, { kind, traits }]) => kind === current.kind && traits);
  if (siblings(allCurrent).some(([other]) => !allStored.has(other)))
    return `another ${current.kind} without a name has been added, so it is not clear which one it belongs to`;
  const own = likeness(stored.traits, current.traits);
  const [heir] = siblings(allCurrent).find(([, { traits }]) => likeness(stored.traits, traits) > own) ?? [];
  if (heir) return `its operator seems to have changed places, and to be ${heir} now`;
  const [past] = siblings(allStored).find(([, { traits }]) => likeness(traits, current.traits) > own) ?? [];
  return past && `the operator in its place seems to be the one that was ${past}`;
}

/** Two operators without names that `findConflict` could not tell apart. */
export function findTwins(owners: ReadonlyMap<string, StoredOwner>): [string, string] | undefined {
  const seen = new Map<string, string>();
  for (const [name, { kind, shape, traits }] of owners) {
    const looks = JSON.stringify([kind, shape, traits?.toSorted()]);
    const twin = seen.get(looks);
    if (traits && twin) return [twin, name];
    seen.set(looks, name);
  }
  return undefined;
}
