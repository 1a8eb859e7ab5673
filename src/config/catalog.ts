/** A word that the types and aliases of a module's components have in them, and the way to those components. */
export type Shelf<D> = readonly [hint: RegExp, load: () => Promise<readonly D[]>];

/** The built-in components of one kind. An agent loads only those that it names, which saves it time and memory. */
export class Catalog<D> {
  readonly shelves: readonly Shelf<D>[];

  constructor(shelves: readonly Shelf<D>[]) {
    this.shelves = shelves;
  }

  all(): Promise<D[]> {
    return load(this.shelves);
  }

  /** Those that such a type probably names. A hint that misses costs time, and nothing else. */
  likely(type: string): Promise<D[]> {
    return load(this.shelves.filter(([hint]) => hint.test(type)));
  }
}

const load = async <D>(shelves: readonly Shelf<D>[]): Promise<D[]> =>
  (await Promise.all(shelves.map(([, open]) => open()))).flat();
