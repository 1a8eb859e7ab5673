import { HeadgateError } from '../../base/errors/error.ts';
import type { Dataset } from '../dataset.ts';
import type { Slice } from '../inputs/input.ts';
import { type BadRecord, type BadRecordPolicy, encodeAsEvent, findExcess, textOf } from './bad-records.ts';
import { describeFailure } from './failure.ts';
import { Interruption, Reading, type Stretch } from './reading.ts';
import type { JobLetter } from './storage.ts';

/** For each input, the reason why each of its records that is left out became a dead letter. */
export type SetAside = ReadonlyMap<string, ReadonlyMap<number, string>>;

export interface AttemptOptions<R> {
  /** One that is cut short is replaced. */
  readonly slices: Map<string, Slice<unknown>>;
  readonly setAside: SetAside | undefined;
  readonly mayShorten: boolean;
  readonly policy: BadRecordPolicy;
  /** Evaluates the graph, on the state from before the batch. */
  evaluate(datasets: ReadonlyMap<string, Dataset<unknown>>): Promise<R>;
}

interface Culprit {
  readonly id: number;
  readonly record: unknown;
  readonly error: unknown;
}

/**
 * One attempt to compute a batch. No output has seen it yet, so it may still end sooner, or lose its bad records.
 * Invariant: the result comes from an evaluation in which nothing threw, and all readers of an input got the same records.
 */
export class Attempt<R> {
  readonly setAside: Map<string, Map<number, string>>;
  /** What the failure is pinned on, if `run` has rejected. */
  badRecord: BadRecord | undefined;
  /** Whether it got so far that a replay could end it elsewhere. */
  couldHaveEnded = false;
  readonly #options: AttemptOptions<R>;
  /** Of the evaluation under way: the records that were left out, by input and id. */
  readonly #letters = new Map<string, JobLetter>();
  #badCount: number;

  constructor(options: AttemptOptions<R>) {
    this.#options = options;
    this.setAside = new Map(Array.from(options.setAside ?? [], ([input, reasons]) => [input, new Map(reasons)]));
    this.#badCount = [...this.setAside.values()].reduce((sum, { size }) => sum + size, 0);
  }

  get letters(): JobLetter[] {
    return [...this.#letters.values()];
  }

  async run(): Promise<R> {
    const { slices, evaluate } = this.#options;
    for (;;) {
      const badBefore = this.#badCount;
      const readings = this.#startReadings();
      const outcome = await evaluate(new Map(Array.from(readings, ([input, { dataset }]) => [input, dataset]))).then(
        (result) => ({ result }),
        (error: unknown) => ({ error }),
      );
      for (const [input, { couldHaveEnded, endedAt }] of readings) {
        this.couldHaveEnded ||= couldHaveEnded;
        const lease = slices.get(input)?.lease;
        if (lease && endedAt !== undefined) slices.set(input, await lease.shorten(endedAt));
      }
      if ('result' in outcome) {
        if (this.#badCount === badBefore) return outcome.result;
      } else if (!(outcome.error instanceof Interruption)) {
        if (!this.badRecord && mayBeUsers(outcome.error)) await this.#investigate(readings);
        if (this.badRecord || this.#badCount === badBefore) throw outcome.error;
      }
    }
  }

  #startReadings(): Map<string, Reading> {
    const { slices, mayShorten, policy } = this.#options;
    this.#letters.clear();
    return new Map(
      Array.from(slices, ([input, slice]) => {
        const onThrow = (id: number, record: unknown, error: unknown): void =>
          this.#blame(input, { id, record, error });
        return [
          input,
          new Reading(slice, {
            omits: this.#omitting(input),
            onThrow,
            mayEnd: mayShorten,
            copies: policy.badRecords === 'dead-letter',
          }),
        ];
      }),
    );
  }

  #omitting(input: string): ((id: number, record: unknown) => boolean) | undefined {
    const reasons = this.setAside.get(input);
    const isLeased = this.#options.slices.get(input)?.lease !== undefined;
    if (!reasons) return undefined;
    return (id, record) => {
      const reason = reasons.get(id);
      if (reason === undefined) return false;
      this.#letters.set(`${id} ${input}`, { input, reason, event: isLeased ? id : encodeAsEvent(record) });
      return true;
    };
  }

  /** Sets the record aside if the policy allows that, and otherwise throws its error. */
  #blame(input: string, { id, record, error }: Culprit): void {
    const { slices, policy } = this.#options;
    const reasons = this.setAside.get(input) ?? new Map<number, string>();
    if (!mayBeUsers(error)) throw error;
    if (reasons.has(id)) return;
    const offset = slices.get(input)?.lease ? id : undefined;
    const all = [...slices.values()].reduce((sum, { count }) => sum + count, 0);
    const excess = policy.badRecords === 'retry' ? undefined : findExcess(policy, this.#badCount + 1, all);
    if (policy.badRecords === 'retry' || excess) {
      this.badRecord = { input, offset, text: textOf(record), excess };
      throw error;
    }
    const place = offset === undefined ? input : `offset ${offset} of ${input}`;
    this.setAside.set(input, reasons.set(id, `the job threw on it, at ${place}: ${describeFailure(error).message}`));
    this.#badCount++;
  }

  /** An async step fails some time after it got its record. Which one that was, is found by trying halves of them. */
  async #investigate(readings: ReadonlyMap<string, Reading>): Promise<void> {
    const { slices, policy } = this.#options;
    for (const [input, { underWay }] of readings) {
      const slice = slices.get(input);
      if (!underWay || !slice) continue;
      const suspects = { ...underWay, to: policy.badRecords === 'retry' ? underWay.to : slice.count };
      // What fails with no record at all is no record's fault.
      if (await this.#try(input, slice, { ...suspects, to: suspects.from })) continue;
      for await (const culprit of this.#culprits(input, slice, suspects)) this.#blame(input, culprit);
    }
  }

  async *#culprits(input: string, slice: Slice<unknown>, suspects: Stretch): AsyncIterable<Culprit> {
    const failure = suspects.from < suspects.to ? await this.#try(input, slice, suspects) : undefined;
    if (!failure) return;
    const middle = Math.floor((suspects.from + suspects.to) / 2);
    if (middle > suspects.from) {
      yield* this.#culprits(input, slice, { ...suspects, to: middle });
      yield* this.#culprits(input, slice, { ...suspects, from: middle });
    } else if (failure.last) yield { ...failure.last, error: failure.error };
  }

  /** Runs these records alone, as far as their own steps go. Gives undefined if nothing fails. */
  async #try(
    input: string,
    slice: Slice<unknown>,
    only: Stretch,
  ): Promise<{ error: unknown; last: Reading['last'] } | undefined> {
    const onThrow = (_id: number, _record: unknown, error: unknown): never => {
      throw error;
    };
    const reading = new Reading(slice, { omits: this.#omitting(input), onThrow, copies: true, only });
    try {
      await this.#options.evaluate(new Map([[input, reading.dataset]]));
      return undefined;
    } catch (error) {
      return error instanceof Interruption ? undefined : { error, last: reading.last };
    }
  }
}

/** A failure of the store, say, is no record's fault, whichever is under way. */
const mayBeUsers = (error: unknown): boolean => !(error instanceof HeadgateError) || error.code === 'INVALID_ARGUMENT';
