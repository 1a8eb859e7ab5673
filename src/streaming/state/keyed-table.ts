import { type Dataset, type Pair, runsOf } from '../dataset.ts';
import { KeyMap } from '../operators/key-map.ts';
import { checkPair } from '../operators/keys.ts';
import { CALLS_UNDER_WAY_MAX, held } from '../operators/promises.ts';
import { decodeKey, decodeValue, encodeKey, encodeValue } from './codec.ts';
import { Entries, type Entry } from './entries.ts';
import type { Home, ScopeWrites, Table } from './home.ts';

/** For a table that is read by key, and for one that every batch reads whole, which is only quick while it fits. */
export const BUDGET_BYTES = { byKey: 32 * 1024 * 1024, whole: 192 * 1024 * 1024 };

/** Wraps a value whose key does not come back from its id, as when its fields are not in order. */
export const WITH_KEY = '{"$":"withKey","v":';

/** A key's value, on loan. Undefined is none. */
export interface Slot<K, V> {
  key: K;
  value: V | undefined;
}

interface Loan<K, V> extends Slot<K, V> {
  readonly id: string;
  entry: Entry | undefined;
  /** The key's text, if that is not its id. */
  keyText?: string | undefined;
  busy?: Promise<void>;
}

/** Values under keys that compare by value. Whatever it gives is the caller's own, and what it takes is packed at once. */
export class KeyedTable<K, V> implements Table {
  readonly #budgetBytes: number;
  #home!: Home;
  #entries!: Entries;
  #isNew = true;

  constructor(budgetBytes: number) {
    this.#budgetBytes = budgetBytes;
  }

  /** Whether no batch has ever committed with this table. */
  get isNew(): boolean {
    return this.#isNew;
  }

  async open(home: Home): Promise<void> {
    this.#home = home;
    this.#isNew = !home.isStored;
    this.#entries = await Entries.open(home, this.#budgetBytes);
  }

  /**
   * Lends each pair the slot of its key, in order. If `visit` gives a promise, later pairs of that key wait for it, and
   * those of other keys do not.
   */
  async update<R>(
    pairs: Dataset<Pair<K, R>>,
    visit: (slot: Slot<K, V>, record: R) => PromiseLike<void> | undefined | void,
  ): Promise<void> {
    for await (const run of runsOf(pairs)) {
      const [byKey, loans] = [new KeyMap<K, Loan<K, V>>(), [] as Loan<K, V>[]];
      const [slots, records] = [[] as Loan<K, V>[], [] as R[]];
      run((pair) => {
        const key = checkPair(pair)[0];
        let loan = byKey.find(key)?.[1];
        if (!loan) {
          loan = byKey.add(key, this.#newLoan(key))[1];
          loans.push(loan);
        }
        slots.push(loan);
        records.push(pair[1]);
      });
      const found = await this.#entries.read(loans.map(({ id }) => id));
      for (let i = 0; i < loans.length; i++) this.#fill(loans[i] as Loan<K, V>, found[i] as Entry);
      const calls: Promise<void>[] = [];
      for (let i = 0; i < slots.length; i++) {
        const loan = slots[i] as Loan<K, V>;
        if (loan.busy) await loan.busy;
        const call = visit(loan, records[i] as R);
        if (!call) continue;
        loan.busy = held(call);
        if (calls.push(loan.busy) >= CALLS_UNDER_WAY_MAX) await calls.shift();
      }
      for (const call of calls) await call;
      for (const loan of loans) this.#takeBack(loan);
    }
  }

  /** Lends every slot that has a value, and then those of the pairs' other keys. The pairs' keys must differ. */
  async updateAll<R>(
    pairs: readonly Pair<K, R>[],
    visit: (slot: Slot<K, V>, record: R | undefined) => void,
  ): Promise<void> {
    const left = new Map<string, Pair<K, R>>();
    for (const pair of pairs) left.set(encodeKey(pair[0]), pair);
    for await (const run of this.#entries.scan()) {
      run((entry) => {
        const loan = this.#loanOf(entry);
        const pair = left.get(entry.id);
        if (pair) left.delete(entry.id);
        visit(loan, pair?.[1]);
        this.#takeBack(loan);
      });
    }
    for (const entry of await this.#entries.read([...left.keys()])) {
      const [key, record] = left.get(entry.id) as Pair<K, R>;
      const loan = this.#newLoan(key, entry.id);
      this.#fill(loan, entry);
      visit(loan, record);
      this.#takeBack(loan);
    }
  }

  /** Shows every entry, and removes those for which `visit` gives false. */
  async retain(visit: (key: K, value: V) => boolean): Promise<void> {
    for await (const run of this.#entries.scan()) {
      run((entry) => {
        const { key, value } = this.#loanOf(entry);
        if (!visit(key, value as V)) this.#entries.write(entry, undefined);
      });
    }
  }

  /** The entries as they are when it is read, a few at a time. */
  entries(): Dataset<[K, V]> {
    const entries = this.#entries;
    const pairOf = (entry: Entry): [K, V] => {
      const { key, value } = this.#loanOf(entry);
      return [key, value as V];
    };
    return [
      async function* () {
        for await (const run of entries.scan()) yield (emit) => run((entry) => emit(pairOf(entry)));
      },
    ];
  }

  tidy(): Promise<void> {
    return this.#entries.tidy();
  }

  writes(): ScopeWrites[] {
    return this.#entries.writes();
  }

  commit(): void {
    this.#entries.commit();
    this.#isNew = false;
  }

  rollBack(): void {
    this.#entries.rollBack();
  }

  #newLoan(key: K, id = encodeKey(key)): Loan<K, V> {
    const text = typeof key === 'object' ? encodeValue(key) : id;
    return { id, key, value: undefined, entry: undefined, keyText: text === id ? undefined : text };
  }

  #loanOf(entry: Entry): Loan<K, V> {
    const { id } = entry;
    const key = decodeKey<K>(id, this.#home.classes);
    const loan: Loan<K, V> = { id, key, value: undefined, entry, keyText: undefined };
    this.#fill(loan, entry);
    return loan;
  }

  #fill(loan: Loan<K, V>, entry: Entry): void {
    const packed = entry.current;
    loan.entry = entry;
    if (packed === undefined) return;
    if (typeof packed !== 'string' || !packed.startsWith(WITH_KEY)) loan.value = this.#home.unpack<V>(packed);
    else {
      [loan.key, loan.value] = decodeValue<[K, V]>(packed.slice(WITH_KEY.length, -1), this.#home.classes);
      loan.keyText = encodeValue(loan.key);
    }
  }

  #takeBack({ entry, value, keyText }: Loan<K, V>): void {
    const packed = value === undefined ? undefined : this.#home.pack(value);
    const hasKey = keyText !== undefined && typeof packed === 'string';
    this.#entries.write(entry as Entry, hasKey ? `${WITH_KEY}[${keyText},${packed}]}` : packed);
  }
}
