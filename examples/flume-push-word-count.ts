// Counts the words of the events that Flume's avro sink, or `headgate send`, pushes to this program.
//   headgate run examples/flume-push-word-count.ts 127.0.0.1 4141
import { StreamingContext, seconds } from 'headgate';

const [host = '127.0.0.1', port = '4141'] = process.argv.slice(2);
const ssc = new StreamingContext({ batchMs: seconds(1) });
ssc
  .flumeStream(host, Number(port))
  .flatMap((event) => event.body.toString().split(' '))
  .countByValue()
  .print();
ssc.addStreamingListener({ onReceiverStarted: ({ address }) => console.error(`listening on port ${address?.port}`) });
await ssc.start();
await ssc.awaitTermination();
