import { HeadgateError } from '../../base/errors/error.ts';
import { type Partition, partitionOfRun } from '../dataset.ts';
import { copyOf } from '../state/copy.ts';
import type { Input } from './input.ts';

export interface QueueOptions<T> {
  /** With false, each batch takes everything that is queued. */
  readonly oneAtATime?: boolean;
  /** The batch to use while the queue is empty. */
  readonly default?: readonly T[];
}

/** The records stay as they were given, for a batch that is tried again and for the default. */
const copiesOf = <T>(records: readonly T[]): Partition<T> =>
  partitionOfRun((emit) => {
    for (let i = 0; i < records.length; i++) emit(copyOf(records[i] as T));
  });

export function queueInput<T>(
  queue: (readonly T[])[],
  { oneAtATime = true, default: idle }: QueueOptions<T>,
): Input<T> {
  return {
    kind: 'queueStream',
    givenName: undefined,
    drains: false,
    // The queue died with its process, so there is nothing to replay.
    open: async () => undefined,
    async next() {
      if ((oneAtATime ? queue.slice(0, 1) : queue).some((batch) => typeof batch === 'string'))
        throw new HeadgateError(
          'INVALID_ARGUMENT',
          "a batch of queueStream is a string; make it an array, as in [['a']]",
        );
      const taken = queue.splice(0, oneAtATime ? 1 : queue.length);
      if (taken.length === 0 && idle) taken.push(idle);
      if (taken.length === 0) return undefined;
      const count = taken.reduce((sum, records) => sum + records.length, 0);
      return { position: null, count, dataset: taken.map(copiesOf) };
    },
  };
}
