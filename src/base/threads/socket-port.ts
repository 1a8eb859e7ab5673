/**
 * Messages between two processes, cloned as they are between threads. A frame is
 *
 *   u32 length of the clone, u32 length of the attachments, the clone, the attachments
 *
 * where the attachments are the message's large byte arrays as they are: written from where they lie, and not copied again.
 */
import { EventEmitter } from 'node:events';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { DefaultDeserializer, DefaultSerializer } from 'node:v8';
import { HeadgateError, toError } from '../errors/error.ts';

const MESSAGE_BYTES_MAX = 2 ** 30;
const HEADER_BYTES = 8;
/** A smaller array costs less to copy than to write by itself. */
const ATTACHED_BYTES_MIN = 4096;
const READ_BYTES = 64 * 1024;

declare module 'node:v8' {
  interface DefaultSerializer {
    _writeHostObject(view: ArrayBufferView): void;
  }
  interface DefaultDeserializer {
    _readHostObject(): ArrayBufferView;
  }
}

class Packer extends DefaultSerializer {
  readonly attachments: Uint8Array[] = [];

  override _writeHostObject(view: ArrayBufferView): void {
    const isAttached = view instanceof Uint8Array && view.length >= ATTACHED_BYTES_MIN;
    this.writeUint32(isAttached ? view.length : 0);
    if (isAttached) this.attachments.push(view);
    else super._writeHostObject(view);
  }
}

class Unpacker extends DefaultDeserializer {
  #attachments: Buffer;

  constructor(body: Buffer, cloneBytes: number) {
    super(body.subarray(0, cloneBytes));
    this.#attachments = body.subarray(cloneBytes);
  }

  override _readHostObject(): ArrayBufferView {
    const length = this.readUint32();
    if (length === 0) return super._readHostObject();
    const bytes = this.#attachments.subarray(0, length);
    this.#attachments = this.#attachments.subarray(length);
    return bytes;
  }
}

function checkSize(bytes: number): number {
  if (bytes <= MESSAGE_BYTES_MAX) return bytes;
  throw new HeadgateError('FRAME_TOO_LARGE', `${bytes} bytes cannot pass between processes at once; the most is 1 GiB`);
}

/** Emits each `message`. `broken` says that what arrived was no message. Nothing is read after that. */
export class SocketPort extends EventEmitter {
  readonly #socket: Duplex;
  readonly #header = Buffer.alloc(HEADER_BYTES);
  /** The header, or else the body that it announced. */
  #target: Buffer = this.#header;
  #filled = 0;

  /** Given a descriptor, it reads large messages straight into their place. */
  constructor(socket: Duplex | number) {
    super();
    this.#socket =
      typeof socket === 'number' ? this.#open(socket) : socket.on('data', (bytes: Buffer) => this.#copy(bytes));
    // It means that the other process has ended, which its owner learns with the reason.
    this.#socket.on('error', () => undefined);
  }

  /** The message's byte arrays must stay as they are until `onSent`. */
  postMessage(message: unknown, _transfer?: unknown, onSent?: () => void): void {
    const packer = new Packer();
    packer.writeHeader();
    packer.writeValue(message);
    const clone = packer.releaseBuffer();
    const attachedBytes = packer.attachments.reduce((sum, { length }) => sum + length, 0);
    checkSize(clone.length + attachedBytes);
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt32LE(clone.length, 0);
    header.writeUInt32LE(attachedBytes, 4);
    const pieces = [header, clone, ...packer.attachments];
    this.#socket.cork();
    for (const [index, piece] of pieces.entries())
      this.#socket.write(piece, index === pieces.length - 1 ? onSent : undefined);
    this.#socket.uncork();
  }

  #open(fd: number): Socket {
    const scratch = Buffer.allocUnsafeSlow(READ_BYTES);
    const onread: OnReadOpts = {
      buffer: () => (this.#target.length - this.#filled > READ_BYTES ? this.#target.subarray(this.#filled) : scratch),
      callback: (length, buffer) => {
        if (buffer === scratch) this.#copy(scratch.subarray(0, length));
        else this.#advance(length);
        return true;
      },
    };
    return new Socket({ fd, onread } as SocketConstructorOpts);
  }

  #copy(bytes: Buffer): void {
    for (let at = 0; at < bytes.length && !this.#socket.destroyed; ) {
      const length = bytes.copy(this.#target, this.#filled, at);
      at += length;
      this.#advance(length);
    }
  }

  #advance(length: number): void {
    this.#filled += length;
    if (this.#filled < this.#target.length) return;
    this.#filled = 0;
    const cloneBytes = this.#header.readUInt32LE(0);
    try {
      if (this.#target === this.#header) {
        this.#target = Buffer.allocUnsafeSlow(checkSize(cloneBytes + this.#header.readUInt32LE(4)));
        return;
      }
      const unpacker = new Unpacker(this.#target, cloneBytes);
      this.#target = this.#header;
      unpacker.readHeader();
      this.emit('message', unpacker.readValue());
    } catch (error) {
      this.#socket.destroy();
      this.emit('broken', toError(error));
    }
  }
}
