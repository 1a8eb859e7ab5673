/**
 * Avro's Netty framing, which Java peers use in place of the one in the specification. Integers are 32-bit big-endian.
 *
 *     serial | number of buffers | (length | bytes) for each buffer
 *
 * The message is the buffers joined; where they are cut means nothing.
 */
import { HeadgateError } from '../../base/errors/error.ts';

export const FRAME_HEADER_BYTES = 8;
export const DEFAULT_FRAME_BYTES_MAX = 64 * 1024 * 1024;

/** Java cuts every 8 KiB, so this is far above any real message, and far below what text reads as. */
export const BUFFERS_MAX = 1 << 20;

/** A piece costs about a hundred bytes of heap however short it is, so runs of this many are merged. */
const LOOSE_PIECES_MAX = 4096;

/** Pieces that are smaller than this on average are cheaper to copy than to hand to the socket one by one. */
const WRITE_PIECE_BYTES_MIN = 4096;

/** The pieces to write for a message, as one buffer of the framing. Large parts are not copied. */
export function encodeFrame(serial: number, parts: readonly Buffer[]): Buffer[] {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const header = Buffer.allocUnsafe(FRAME_HEADER_BYTES + 4);
  header.writeInt32BE(serial, 0);
  header.writeInt32BE(1, 4);
  header.writeInt32BE(length, 8);
  const pieces = [header, ...parts];
  return length < pieces.length * WRITE_PIECE_BYTES_MIN ? [Buffer.concat(pieces)] : pieces;
}

/** Turns chunks into messages. It holds only bytes that have arrived, never room for a declared length. */
export class FrameDecoder {
  readonly #frameBytesMax: number;
  readonly #onFrame: (serial: number, message: Buffer) => void;

  #expecting: 'serial' | 'count' | 'length' | 'content' = 'serial';
  #integer = 0;
  #integerBytes = 0;
  #serial = 0;
  #buffersLeft = 0;
  #contentLeft = 0;
  #declaredBytes = 0;
  #pieces: Buffer[] = [];
  #mergedPieces = 0;

  constructor(frameBytesMax: number, onFrame: (serial: number, message: Buffer) => void) {
    this.#frameBytesMax = frameBytesMax;
    this.#onFrame = onFrame;
  }

  /** Whether a frame has begun and not ended. */
  get midFrame(): boolean {
    return this.#expecting !== 'serial' || this.#integerBytes > 0;
  }

  /** Roughly what has arrived of the frame under way. */
  get heldBytes(): number {
    return this.midFrame ? FRAME_HEADER_BYTES + this.#declaredBytes - this.#contentLeft : 0;
  }

  /** Lets go of the frame under way. Nothing may be pushed after this. */
  abandon(): void {
    this.#pieces = [];
  }

  /** After it throws, the stream cannot be read any further. */
  push(chunk: Buffer): void {
    for (let position = 0; position < chunk.length; ) {
      if (this.#expecting === 'content') {
        const end = Math.min(chunk.length, position + this.#contentLeft);
        this.#keep(chunk.subarray(position, end));
        this.#contentLeft -= end - position;
        position = end;
        if (this.#contentLeft === 0) this.#nextBuffer();
      } else {
        this.#integer = (this.#integer << 8) | (chunk[position++] as number);
        this.#integerBytes = (this.#integerBytes + 1) % 4;
        if (this.#integerBytes === 0) this.#onInteger(this.#integer);
      }
    }
  }

  #onInteger(value: number): void {
    if (this.#expecting === 'serial') {
      this.#serial = value;
      this.#expecting = 'count';
    } else if (this.#expecting === 'count') {
      if (value < 0 || value > BUFFERS_MAX) throw new HeadgateError('MALFORMED', `a frame claims ${value} buffers`);
      this.#buffersLeft = value;
      this.#nextBuffer();
    } else {
      if (value < 0) throw new HeadgateError('MALFORMED', `a buffer claims ${value} bytes`);
      this.#declaredBytes += value;
      if (this.#declaredBytes > this.#frameBytesMax) {
        throw new FrameTooLargeError(this.#serial, this.#declaredBytes, this.#frameBytesMax);
      }
      this.#contentLeft = value;
      if (value > 0) this.#expecting = 'content';
      else this.#nextBuffer();
    }
  }

  #keep(piece: Buffer): void {
    if (this.#pieces.push(piece) - this.#mergedPieces < LOOSE_PIECES_MAX) return;
    this.#pieces.push(Buffer.concat(this.#pieces.splice(this.#mergedPieces++)));
  }

  #nextBuffer(): void {
    this.#expecting = this.#buffersLeft-- > 0 ? 'length' : 'serial';
    if (this.#expecting === 'length') return;
    // Always a copy: a view would keep the whole chunk alive for as long as the events wait.
    const message = Buffer.concat(this.#pieces, this.#declaredBytes);
    this.#pieces = [];
    this.#mergedPieces = 0;
    this.#declaredBytes = 0;
    this.#onFrame(this.#serial, message);
  }
}

export class FrameTooLargeError extends HeadgateError {
  readonly serial: number;

  constructor(serial: number, bytes: number, bytesMax: number) {
    super(
      'FRAME_TOO_LARGE',
      `a message of ${bytes} bytes or more is past the limit of ${bytesMax}; use smaller batches, or raise maxRequestBytes`,
    );
    this.serial = serial;
  }
}
