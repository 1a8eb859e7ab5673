/** Sorts a batch's events by their headers, without an object for each. */
import { AvroWriter } from '../base/avro/writer.ts';
import { countOf, EventBatch } from './batch.ts';
import { EventCursor } from './cursor.ts';

/** Neighbours with the same key, and where they lie in their batch's bytes. */
export interface Run<K> {
  readonly key: K;
  readonly start: number;
  end: number;
  count: number;
  bodyBytes: number;
}

export function runsOf<K>(batch: EventBatch, keyOf: (event: EventCursor) => K): Run<K>[] {
  const [runs, event] = [[] as Run<K>[], new EventCursor(batch)];
  let run: Run<K> | undefined;
  for (let i = 0; i < batch.count; i++) {
    event.next();
    const key = keyOf(event);
    if (!run || key !== run.key) {
      run = { key, start: event.start, end: 0, count: 0, bodyBytes: 0 };
      runs.push(run);
    }
    run.end = event.end;
    run.count++;
    run.bodyBytes += event.end - event.bodyStart;
  }
  return runs;
}

/** A copy of these events of the batch. */
export function joinRuns({ bytes }: EventBatch, runs: readonly Run<unknown>[]): EventBatch {
  const writer = new AvroWriter(runs.reduce((sum, { start, end }) => sum + end - start, 0));
  for (const { start, end } of runs) writer.raw(bytes, start, end);
  return new EventBatch(writer.finish(), countOf(runs));
}
