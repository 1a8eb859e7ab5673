// Counts the words of the events that it pulls from a SparkSink, such as that of `headgate agent`.
//   headgate run examples/flume-poll-word-count.ts localhost 4444
import { StreamingContext, seconds } from 'headgate';

const [host = 'localhost', port = '4444'] = process.argv.slice(2);
const ssc = new StreamingContext({ batchMs: seconds(1) });
ssc
  .flumePollingStream([{ host, port: Number(port) }], { maxBatchSize: 1000, parallelism: 5 })
  .flatMap((event) => event.body.toString().split(' '))
  .countByValue()
  .print();
await ssc.start();
await ssc.awaitTermination();
