// Counts the words of each file that is moved into a directory.
//   headgate run examples/directory-word-count.ts DIRECTORY
import { StreamingContext, seconds } from 'headgate';

const [directory = '.'] = process.argv.slice(2);
const ssc = new StreamingContext({ batchMs: seconds(1) });
ssc
  .textFileStream(directory)
  .flatMap((line) => line.split(' '))
  .map((word) => [word, 1])
  .reduceByKey((a, b) => a + b)
  .print();
await ssc.start();
await ssc.awaitTermination();
