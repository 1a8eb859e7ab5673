import { createHash } from 'node:crypto';
import { HeadgateError } from '../base/errors/error.ts';
import type { Dataset } from './dataset.ts';
import type { Input } from './inputs/input.ts';
import type { Output } from './outputs/output.ts';
import type { Stage } from './stage.ts';
import { Classes } from './state/classes.ts';
import type { StateOwner } from './state/owner.ts';

/** Where an input enters the graph. The runner puts each batch's records here. */
export interface InputStage<T> extends Stage<T> {
  readonly input: Input<T>;
  current: Dataset<T>;
}

export interface BoundOutput {
  readonly stage: Stage<unknown>;
  readonly output: Output<unknown>;
}

/** The part of a graph that feeds an output. Nothing else is ever run. */
export interface Plan {
  readonly batchMs: number;
  readonly stages: readonly Stage<unknown>[];
  readonly inputs: ReadonlyMap<string, InputStage<unknown>>;
  readonly owners: ReadonlyMap<string, StateOwner>;
  readonly outputs: readonly BoundOutput[];
  /** The kinds of the inputs that feed no output. */
  readonly unusedInputs: readonly string[];
  readonly classes: Classes;
  /** Digests of the owner's trait, and of those of all the steps before it. */
  traitsOf(owner: StateOwner): string[];
  isShared(stage: Stage<unknown>): boolean;
}

/** A job's streams, as they are being defined. */
export class Graph {
  readonly batchMs: number;
  /** How long batches are kept for `slice`. */
  rememberMs = 0;
  readonly classes = new Classes();
  readonly #inputs: InputStage<unknown>[] = [];
  readonly #owners = new Map<Stage<unknown>, StateOwner>();
  readonly #outputs: BoundOutput[] = [];
  #isSealed = false;

  constructor(batchMs: number) {
    this.batchMs = batchMs;
  }

  checkOpen(): void {
    if (!this.#isSealed) return;
    throw new HeadgateError(
      'INVALID_STATE',
      'streams cannot be added or changed once their context has started or stopped',
    );
  }

  addInput<T>(input: Input<T>): Stage<T> {
    this.checkOpen();
    const stage: InputStage<T> = {
      slideMs: this.batchMs,
      parents: [],
      input,
      current: [],
      compute: async () => stage.current,
    };
    this.#inputs.push(stage);
    return input.owner ? this.addState(stage, input.owner) : stage;
  }

  addState<T>(stage: Stage<T>, owner: StateOwner): Stage<T> {
    this.#owners.set(stage, owner);
    return stage;
  }

  addOutput<T>(stage: Stage<T>, output: Output<T>): void {
    this.checkOpen();
    this.#outputs.push({ stage, output });
  }

  countOutputs(name: string): number {
    return this.#outputs.filter(({ output }) => output.name === name).length;
  }

  seal(): void {
    this.#isSealed = true;
  }

  plan(): Plan {
    if (this.#outputs.length === 0) {
      throw new HeadgateError(
        'INVALID_ARGUMENT',
        'there is nothing to run; end a stream with an output, such as print()',
      );
    }
    const readers = new Map<Stage<unknown>, number>();
    const visit = (stage: Stage<unknown>): void => {
      const known = readers.get(stage) ?? 0;
      readers.set(stage, known + 1);
      if (known === 0) stage.parents.forEach(visit);
    };
    for (const { stage } of this.#outputs) visit(stage);
    const owners = [...this.#owners].filter(([stage]) => readers.has(stage)).map(([, owner]) => owner);
    return {
      batchMs: this.batchMs,
      stages: [...readers.keys()],
      inputs: byName(
        this.#inputs.filter((stage) => readers.has(stage)),
        ({ input }) => input,
      ),
      owners: byName(owners, (owner) => owner),
      outputs: this.#outputs,
      unusedInputs: this.#inputs.filter((stage) => !readers.has(stage)).map(({ input }) => input.kind),
      classes: this.classes,
      traitsOf: (owner) => this.#traitsOf(owner),
      isShared: (stage) => this.rememberMs > 0 || (readers.get(stage) ?? 0) > 1,
    };
  }

  #traitsOf(owner: StateOwner): string[] {
    // A Set also visits what is added to it meanwhile.
    const lineage = new Set([...this.#owners].flatMap(([stage, each]) => (each === owner ? [stage] : [])));
    for (const stage of lineage) for (const parent of stage.parents) lineage.add(parent);
    const traits = [...lineage].map((stage) =>
      String(this.#owners.get(stage)?.trait ?? stage.trait ?? '').replace(/\s/g, ''),
    );
    return [...new Set(traits)]
      .filter(Boolean)
      .map((text) => createHash('sha256').update(text).digest('base64').slice(0, 8));
  }
}

/** Names each item by its given name, or else by its kind and its rank among that kind. */
function byName<T>(
  items: readonly T[],
  identify: (item: T) => { kind: string; givenName: string | undefined },
): Map<string, T> {
  const named = new Map<string, T>();
  const givenNames = new Set(items.map((item) => identify(item).givenName));
  for (const item of items) {
    const { kind, givenName } = identify(item);
    let name = givenName;
    for (let rank = 1; name === undefined; rank++) {
      if (!named.has(`${kind}-${rank}`) && !givenNames.has(`${kind}-${rank}`)) name = `${kind}-${rank}`;
    }
    if (named.has(name))
      throw new HeadgateError('INVALID_ARGUMENT', `two streams have the name ${name}; give each its own`);
    named.set(name, item);
  }
  return named;
}
