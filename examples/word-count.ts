// The commonest words of each batch. Run it in the gateway with config/word-count.conf, or alone:
//   headgate run examples/word-count.ts
import type { Job } from 'headgate';

const wordCount: Job = (events) => {
  events
    .flatMap((event) => event.body.toString().split(/\s+/))
    .filter((word) => word !== '')
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .transform((counts) => counts.sort((a, b) => b[1] - a[1]))
    .print(10, { skipEmpty: true });
};

export default wordCount;
