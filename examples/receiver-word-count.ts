// Counts words from a receiver of your own, which here reads standard input.
//   headgate run examples/receiver-word-count.ts
import { createInterface, type Interface } from 'node:readline';
import { Receiver, StreamingContext, seconds } from 'headgate';

class StandardInput extends Receiver<string> {
  #lines: Interface | undefined;

  async onStart(): Promise<void> {
    this.#lines = createInterface({ input: process.stdin });
    // Awaiting `store` is what slows the reading down when the job falls behind.
    for await (const line of this.#lines) await this.store(line);
    this.stop('the input has ended');
  }

  override onStop(): void {
    this.#lines?.close();
  }
}

const ssc = new StreamingContext({ batchMs: seconds(1) });
ssc
  .receiverStream(new StandardInput())
  .flatMap((line) => line.split(' '))
  .countByValue()
  .print();
ssc.addStreamingListener({ onReceiverStopped: () => void ssc.stop() });
await ssc.start();
await ssc.awaitTermination();
