import { type Dataset, type Pair, runsOf } from '../dataset.ts';
import { KeyMap } from '../operators/key-map.ts';
import { checkPair } from '../operators/keys.ts';
import { CALLS_UNDER_WAY_MAX, held } from '../operators/promises.ts';
import { decodeKey, decodeValue, encodeKey, encodeValue } from './codec.ts';
import type { Home, Packed, ScopeWrites, Table } from './home.ts';
import { Layers } from './layers.ts';

/** For a table that is read by key, and for one that every batch reads whole, which is only quick while it fits. */
export const BUDGET_BYTES = { byKey: 32 * 1024 * 1024, whole: 192 * 1024 * 1024 };

/** Wraps a value whose key does not come back from its id, as when its fields are not in order. */
export const WITH_KEY = '{"$":"withKey","v":';

/** A key's value, on loan. Undefined is none. */
export interface Slot<K, V> {
  readonly id: string;
  key: K;
  value: V | undefined;
}

interface Loan<K, V> extends Slot<K, V> {
  before?: Packed | undefined;
  /** The key's text, if that is not its id. */
  keyText?: string | undefined;
  busy?: Promise<void>;
}

/** Values under keys that compare by value. Whatever it gives is the caller's own, and what it takes is packed at once. */
export class KeyedTable<K, V> implements Table {
  readonly #budgetBytes: number;
  #home!: Home;
  #layers!: Layers;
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
    this.#layers = await Layers.open(home, this.#budgetBytes);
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
      const found = await this.#layers.read(loans.map(({ id }) => id));
      for (let i = 0; i < loans.length; i++) this.#fill(loans[i] as Loan<K, V>, found[i]);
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
    for await (const run of this.#layers.scan()) {
      run((id, packed) => {
        const [loan, pair] = [this.#loanOf(id, packed), left.get(id)];
        if (pair) left.delete(id);
        visit(loan, pair?.[1]);
        this.#takeBack(loan);
      });
    }
    for (const [id, [key, record]] of left) {
      const loan = this.#newLoan(key, id);
      visit(loan, record);
      this.#takeBack(loan);
    }
  }

  /** Shows every entry, and removes those for which `visit` gives false. */
  async retain(visit: (key: K, value: V) => boolean): Promise<void> {
    for await (const run of this.#layers.scan()) {
      run((id, packed) => {
        const { key, value } = this.#loanOf(id, packed);
        if (!visit(key, value as V)) this.#layers.write(id, undefined, packed);
      });
    }
  }

  /** The entries as they are when it is read, a few at a time. */
  entries(): Dataset<[K, V]> {
    const layers = this.#layers;
    const pairOf = (id: string, packed: Packed): [K, V] => {
      const { key, value } = this.#loanOf(id, packed);
      return [key, value as V];
    };
    return [
      async function* () {
        for await (const run of layers.scan()) yield (emit) => run((id, packed) => emit(pairOf(id, packed)));
      },
    ];
  }

  tidy(): Promise<void> {
    return this.#layers.spill();
  }

  writes(): ScopeWrites[] {
    return this.#layers.writes();
  }

  commit(): void {
    this.#layers.commit();
    this.#isNew = false;
  }

  rollBack(): void {
    this.#layers.rollBack();
  }

  #newLoan(key: K, id = encodeKey(key)): Loan<K, V> {
    const text = typeof key === 'object' ? encodeValue(key) : id;
    return { id, key, value: undefined, before: undefined, keyText: text === id ? undefined : text };
  }

  #loanOf(id: string, packed: Packed): Loan<K, V> {
    const key = decodeKey<K>(id, this.#home.classes);
    const loan: Loan<K, V> = { id, key, value: undefined, before: undefined, keyText: undefined };
    this.#fill(loan, packed);
    return loan;
  }

  #fill(loan: Loan<K, V>, packed: Packed | undefined): void {
    loan.before = packed;
    if (packed === undefined) return;
    if (typeof packed !== 'string' || !packed.startsWith(WITH_KEY)) loan.value = this.#home.unpack<V>(packed);
    else {
      [loan.key, loan.value] = decodeValue<[K, V]>(packed.slice(WITH_KEY.length, -1), this.#home.classes);
      loan.keyText = encodeValue(loan.key);
    }
  }

  #takeBack({ id, value, before, keyText }: Loan<K, V>): void {
    const packed = value === undefined ? undefined : this.#home.pack(value);
    const hasKey = keyText !== undefined && typeof packed === 'string';
    this.#layers.write(id, hasKey ? `${WITH_KEY}[${keyText},${packed}]}` : packed, before);
  }
}
