// Counts the words that a TCP server sends.
//   headgate simulate README.md --port 9999 --every 100ms
//   headgate run examples/socket-word-count.ts localhost 9999
import { StreamingContext, seconds } from 'headgate';

const [host = 'localhost', port = '9999'] = process.argv.slice(2);
const ssc = new StreamingContext({ batchMs: seconds(1) });
ssc
  .socketTextStream(host, Number(port))
  .flatMap((line) => line.split(' '))
  .countByValue()
  .print();
await ssc.start();
await ssc.awaitTermination();
