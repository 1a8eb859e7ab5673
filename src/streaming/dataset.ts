/**
 * A run pushes some records to `emit`. Record-by-record operators wrap that function, so a chain of them runs as one
 * loop and builds no array in between.
 */
export type Run<T> = (emit: (record: T) => void) => void;

/**
 * A partition gives its records in runs, and may wait between them: for the disk, or for a user's promises. So it need
 * not fit in memory. Its reader calls each run exactly once, before it asks for the next.
 */
export interface Partition<T> {
  (): AsyncIterable<Run<T>>;
  /** Names the ordered log that its records come from, such as a Kafka partition. It is the same in every batch. */
  readonly origin?: string | undefined;
}

/** One batch of one stream. Partitions are logical: they shape `glom`, `mapPartitions` and output files, nothing else. */
export type Dataset<T> = readonly Partition<T>[];

export type Pair<K, V> = readonly [key: K, value: V];

export function runOf<T>(records: readonly T[]): Run<T> {
  return (emit) => {
    for (let i = 0; i < records.length; i++) emit(records[i] as T);
  };
}

export function partitionOfRun<T>(run: Run<T>): Partition<T> {
  return async function* () {
    yield run;
  };
}

export const partitionOf = <T>(records: readonly T[]): Partition<T> => partitionOfRun(runOf(records));

export const datasetOf = <T>(records: readonly T[]): Dataset<T> => [partitionOf(records)];

export function withOrigin<T>(partition: Partition<T>, origin: string | undefined): Partition<T> {
  return Object.assign(() => partition(), { origin });
}

/** Gives each partition other runs, and keeps its origin. */
export function mapRuns<T, U>(
  dataset: Dataset<T>,
  change: (runs: AsyncIterable<Run<T>>) => AsyncIterable<Run<U>>,
): Dataset<U> {
  return dataset.map((partition) => withOrigin(() => change(partition()), partition.origin));
}

export async function* runsOf<T>(dataset: Dataset<T>): AsyncIterable<Run<T>> {
  for (const partition of dataset) yield* partition();
}

export async function forEachRecord<T>(dataset: Dataset<T>, visit: (record: T) => void): Promise<void> {
  for (const partition of dataset) for await (const run of partition()) run(visit);
}

export async function collect<T>(dataset: Dataset<T>): Promise<T[]> {
  const records: T[] = [];
  await forEachRecord(dataset, (record) => void records.push(record));
  return records;
}

/** One after another, so that the user's functions see the records in order. */
export async function collectEach<T>(datasets: readonly Dataset<T>[]): Promise<T[][]> {
  const collected: T[][] = [];
  for (const dataset of datasets) collected.push(await collect(dataset));
  return collected;
}

export const collectPartitions = <T>(dataset: Dataset<T>): Promise<T[][]> =>
  collectEach(dataset.map((partition) => [partition]));

/** Runs each partition now, so that reading it again does not call the user's functions again. */
export async function materialise<T>(dataset: Dataset<T>): Promise<Dataset<T>> {
  const collected = await collectPartitions(dataset);
  return collected.map((records, i) => withOrigin(partitionOf(records), dataset[i]?.origin));
}
