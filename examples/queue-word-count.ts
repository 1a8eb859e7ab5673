// Counts the words of batches that the program queues itself, and stops after the last.
//   headgate run examples/queue-word-count.ts
import { StreamingContext } from 'headgate';

const queue = [['to be or not to be'], ['that is', 'the question']];
const ssc = new StreamingContext({ batchMs: 200 });
ssc
  .queueStream(queue)
  .flatMap((line) => line.split(' '))
  .countByValue()
  .print();
ssc.addStreamingListener({
  onBatchCompleted() {
    if (queue.length === 0) void ssc.stop();
  },
});
await ssc.start();
await ssc.awaitTermination();
