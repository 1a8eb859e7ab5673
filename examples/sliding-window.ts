// Every 10 seconds, the word counts of the last 30.
//   headgate run examples/sliding-window.ts
import { type DStream, type FlumeEvent, seconds } from 'headgate';

/** Apart from the job, so that a test can run it with `runBatches`. */
export function recentWords(events: DStream<FlumeEvent>): DStream<[string, number]> {
  return events
    .flatMap((event) => event.body.toString().split(' '))
    .map((word) => [word, 1])
    .reduceByKeyAndWindow((a, b) => a + b, seconds(30), seconds(10), {
      inverse: (a, b) => a - b,
      filter: ([, count]) => count > 0,
    });
}

export default (events: DStream<FlumeEvent>): void => recentWords(events).print();
