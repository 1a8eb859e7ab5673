import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { HeadgateError, toError } from '../../base/errors/error.ts';
import { freeNow, isWorthFreeing } from '../../base/threads/free.ts';
import { encodeFrame, FrameDecoder } from './framing.ts';
import { newDeflater, newInflater } from './layers.ts';
import { ForeignBytesError, sniff } from './sniff.ts';

export interface LinkOptions {
  /** Measured after inflating. */
  readonly frameBytesMax: number;
  /** With a level, each direction is one zlib stream. It is not negotiated: both ends must agree. */
  readonly deflateLevel?: number | undefined;
}

export interface LinkListener {
  onFrame(serial: number, message: Buffer): void;
  /** What was written has left, so more may be written. */
  onDrain?(): void;
  /** Bytes have been read. */
  onRead?(): void;
  /** No more frames will come, because the peer finished or because of `fault`. Frames can still be sent. */
  onEnd(fault?: Error): void;
  onClose(error?: Error): void;
}

/** A socket that carries frames: the one place that knows about `node:net` streams and deflate. */
export class Link {
  readonly #socket: Socket;
  readonly #listener: LinkListener;
  readonly #decoder: FrameDecoder;
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #decodedChunks: Buffer[] = [];
  #hasFrameEnded = false;
  #ended = false;

  constructor(socket: Socket, { frameBytesMax, deflateLevel }: LinkOptions, listener: LinkListener) {
    this.#socket = socket;
    this.#listener = listener;
    this.#decoder = new FrameDecoder(frameBytesMax, (serial, message) => {
      this.#hasFrameEnded = true;
      listener.onFrame(serial, message);
    });
    this.#input = deflateLevel === undefined ? socket : this.#inflater();
    this.#output = deflateLevel === undefined ? socket : this.#deflater(deflateLevel);
    this.#output.on('drain', () => listener.onDrain?.());

    let failure: Error | undefined;
    socket.on('error', (error) => {
      failure = error;
    });
    socket.on('close', () => {
      this.#ended = true;
      this.#dropInput();
      this.#input.destroy();
      this.#output.destroy();
      listener.onClose(failure);
    });
    this.#checkFirstBytes();
  }

  /** Whether the peer is not reading as fast as we write. */
  get congested(): boolean {
    return this.#output.writableNeedDrain;
  }

  /** What waits for the peer: a frame that it has not finished, and frames that it has not read. */
  get heldBytes(): number {
    return (this.#ended ? 0 : this.#decoder.heldBytes) + (this.congested ? this.#output.writableLength : 0);
  }

  send(serial: number, parts: readonly Buffer[]): void {
    const output = this.#output;
    if (!output.writable) return;
    const pieces = encodeFrame(serial, parts);
    // zlib flushes after every write, so it gets the frame in one.
    if (output !== this.#socket || pieces.length === 1) {
      output.write(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
      return;
    }
    output.cork();
    for (const piece of pieces) output.write(piece);
    output.uncork();
  }

  setReading(reading: boolean): void {
    if (reading || this.#ended) this.#input.resume();
    else this.#input.pause();
  }

  /** Sends what is queued and tells the peer that nothing follows. The link closes when the peer does the same. */
  finish(): void {
    this.#output.end();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #inflater(): Readable {
    return newInflater().on('error', (error) => {
      this.#end(new HeadgateError('MALFORMED', `its deflate stream is damaged: ${error.message}`));
    });
  }

  #deflater(level: number): Writable {
    const deflater = newDeflater(level);
    deflater.on('error', (error) => this.#socket.destroy(error)).pipe(this.#socket);
    return deflater;
  }

  #checkFirstBytes(): void {
    const socket = this.#socket;
    let start: Buffer = Buffer.alloc(0);
    const look = (chunk?: Buffer): void => {
      if (chunk) start = start.length > 0 ? Buffer.concat([start, chunk]) : chunk;
      const appearance = sniff(start, chunk === undefined);
      if (!appearance) return;
      socket.off('data', look).off('end', look);
      if (start.length === 0) this.#end();
      else if (appearance !== (this.#input === socket ? 'avro' : 'deflate'))
        this.#end(new ForeignBytesError(appearance));
      else if (chunk) this.#startReading(start);
      else this.#end();
    };
    socket.on('data', look).on('end', look);
  }

  #startReading(start: Buffer): void {
    this.#input.on('data', (chunk: Buffer) => this.#decode(chunk));
    this.#input.on('end', () => {
      this.#end(
        this.#decoder.midFrame ? new HeadgateError('MALFORMED', 'it left in the middle of a message') : undefined,
      );
    });
    if (this.#input === this.#socket) {
      this.#decode(start);
    } else {
      const inflater = this.#input as Readable & Writable;
      inflater.write(start);
      this.#socket.pipe(inflater);
    }
  }

  #decode(chunk: Buffer): void {
    if (this.#ended) return;
    try {
      this.#decoder.push(chunk);
      if (this.#input === this.#socket) this.#freeWhenDecoded(chunk);
      this.#listener.onRead?.();
    } catch (error) {
      this.#end(toError(error));
    }
  }

  #freeWhenDecoded(chunk: Buffer): void {
    // The decoder may hold views of the chunks since its last frame ended, but of none before.
    if (this.#hasFrameEnded) freeNow(this.#decodedChunks.splice(0));
    this.#hasFrameEnded = false;
    if (isWorthFreeing(chunk)) this.#decodedChunks.push(chunk);
  }

  #dropInput(): void {
    this.#decoder.abandon();
    freeNow(this.#decodedChunks.splice(0));
  }

  #end(fault?: Error): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#dropInput();
    if (this.#input !== this.#socket) {
      this.#socket.unpipe();
      this.#input.destroy();
    }
    // Unread bytes would turn our close into a reset, and the peer would lose our last replies.
    this.#socket.resume();
    this.#listener.onEnd(fault);
  }
}
