import { connect, type Socket } from 'node:net';
import { Charset } from '../../base/text/charset.ts';
import { LineStream } from '../../base/text/line-stream.ts';
import { DEFAULT_LINE_LENGTH_MAX, type LineScanner } from '../../base/text/lines.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import { Receiver } from './receiver.ts';

/** A TCP client that stores each line it is sent. It reconnects for as long as the job runs. */
export class SocketReceiver extends Receiver<string> {
  readonly #address: Address;
  #socket: Socket | undefined;

  constructor(address: Address) {
    super();
    this.#address = address;
  }

  async onStart(): Promise<void> {
    const peer = formatAddress(this.#address);
    const stream = new LineStream({ charset: Charset.UTF_8, lengthMax: DEFAULT_LINE_LENGTH_MAX, loneCrEndsLine: true });
    const lines: string[] = [];
    const keep = ({ line }: LineScanner): void => void lines.push(stream.charset.decode(line));
    this.#socket = connect(this.#address).setKeepAlive(true, 30_000);
    try {
      for await (const chunk of this.#socket) {
        stream.push(chunk, keep);
        await this.storeAll(lines.splice(0));
      }
      stream.end(keep);
      await this.storeAll(lines);
      this.restart(`${peer} closed the connection`);
    } catch (error) {
      this.restart(`cannot read from ${peer}`, error);
    }
  }

  override onStop(): void {
    this.#socket?.destroy();
  }
}
