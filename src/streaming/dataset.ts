/**
 * A partition pushes its records to `emit`. Record-by-record operators wrap that function, so a chain of them runs as
 * one loop and builds no array in between.
 */
export type Partition<T> = (emit: (record: T) => void) => void;

/** One batch of one stream. Partitions are logical: they shape `glom`, `mapPartitions` and output files, nothing else. */
export type Dataset<T> = readonly Partition<T>[];

export type Pair<K, V> = readonly [key: K, value: V];

export function partitionOf<T>(records: readonly T[]): Partition<T> {
  return (emit) => {
    for (let i = 0; i < records.length; i++) emit(records[i] as T);
  };
}

export function datasetOf<T>(records: readonly T[]): Dataset<T> {
  return [partitionOf(records)];
}

export function forEachRecord<T>(dataset: Dataset<T>, visit: (record: T) => void): void {
  for (const partition of dataset) partition(visit);
}

export function collect<T>(dataset: Dataset<T>): T[] {
  const records: T[] = [];
  forEachRecord(dataset, (record) => void records.push(record));
  return records;
}

/** Runs each partition now, so that reading it again does not call the user's functions again. */
export function materialise<T>(dataset: Dataset<T>): Dataset<T> {
  return dataset.map((partition) => partitionOf(collect([partition])));
}
