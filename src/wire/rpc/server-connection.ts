import type { Socket } from 'node:net';
import { AvroReader } from '../../base/avro/reader.ts';
import { HeadgateError, messageOf, toError } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import type { CancelTimer, Clock } from '../../base/time/clock.ts';
import { Condition } from '../../base/time/condition.ts';
import { Holding, type MemoryBudget } from '../net/memory-budget.ts';
import { encodeFailure, readRequest, SUCCESS } from './envelope.ts';
import { FrameTooLargeError } from './framing.ts';
import { type Agreement, encodeHandshakeResponse, type Handshaker, readHandshakeRequest } from './handshake.ts';
import { Link, type LinkOptions } from './link.ts';

/** The other end of a connection, as a handler sees it. */
export interface Caller {
  readonly address: string;
  /** Aborts when the caller can send nothing more: it left, or the server is closing. */
  readonly gone: AbortSignal;
  /** Resolves when the caller is reading its replies. A handler awaits it before it builds a large one. */
  ready(): Promise<unknown>;
}

/** Gets the parameters in our schema and gives the pieces of the response. What it throws becomes an error reply. */
export type Handler = (parameters: AvroReader, caller: Caller) => Promise<readonly Buffer[]>;

export interface ConnectionOptions extends LinkOptions {
  readonly handshaker: Handshaker;
  readonly handlers: ReadonlyMap<string, Handler>;
  readonly clock: Clock;
  readonly budget: MemoryBudget;
  report(peer: string, outcome: 'closed the connection' | 'refused a call', error: Error): void;
  onClose(connection: ServerConnection): void;
}

/** Past either of these we stop reading, and TCP holds the sender back. */
const PENDING_CALLS_MAX = 1024;
const PENDING_BYTES_MAX = 16 * 1024 * 1024;

/** How long a peer gets to read our last replies and close its side. */
const LINGER_MS = 2000;

/** Runs the calls of one connection side by side, and answers each when it is done. */
export class ServerConnection implements Caller {
  readonly address: string;
  readonly #options: ConnectionOptions;
  readonly #link: Link;
  readonly #holding: Holding;
  readonly #gone = sharedAbortController();
  readonly #drained = new Condition();
  #agreement: Agreement | undefined;
  /** Owed to the client in front of the next reply, whichever call that answers. */
  #handshakeReply: Buffer[] = [];
  #pendingCalls = 0;
  #pendingBytes = 0;
  #closed = false;
  #cancelLinger: CancelTimer | undefined;

  constructor(socket: Socket, address: string, options: ConnectionOptions) {
    this.address = address;
    this.#options = options;
    this.#holding = new Holding(options.budget, options.clock, (reason) => {
      options.report(address, 'closed the connection', new HeadgateError('TIMEOUT', reason));
      this.destroy();
    });
    this.#link = new Link(socket, options, {
      onRead: () => this.#holding.set(this.#link.heldBytes),
      onFrame: (serial, message) => this.#onFrame(serial, message),
      onDrain: () => {
        this.#drained.notify();
        this.#regulate();
      },
      onEnd: (fault) => this.#onEnd(fault),
      onClose: () => {
        this.#closed = true;
        this.#holding.close();
        this.#cancelLinger?.();
        this.#gone.abort();
        options.onClose(this);
      },
    });
  }

  get gone(): AbortSignal {
    return this.#gone.signal;
  }

  get idle(): boolean {
    return this.#pendingCalls === 0;
  }

  ready(): Promise<unknown> {
    return this.#drained.until(() => !this.#link.congested, this.gone);
  }

  /** Takes no more calls, answers those under way, then closes. */
  finish(): void {
    this.#gone.abort();
    this.#regulate();
  }

  destroy(): void {
    this.#link.destroy();
  }

  #onFrame(serial: number, message: Buffer): void {
    if (this.gone.aborted) return;
    const reader = new AvroReader(message);
    const agreement = this.#agreement ?? this.#shakeHands(reader);
    // After NONE the call is not run. Java still reads a reply's head, and then sends the call again.
    if (agreement) void this.#run(serial, reader, agreement);
    else this.#reply(serial, [SUCCESS]);
  }

  #shakeHands(reader: AvroReader): Agreement | undefined {
    const { response, agreement } = this.#options.handshaker.answer(readHandshakeRequest(reader));
    this.#handshakeReply = encodeHandshakeResponse(response);
    this.#agreement = agreement;
    return agreement;
  }

  async #run(serial: number, reader: AvroReader, agreement: Agreement): Promise<void> {
    const size = reader.buffer.length;
    this.#pendingCalls++;
    this.#pendingBytes += size;
    this.#regulate();
    let reply: Buffer[];
    try {
      const { name, parameters } = readRequest(reader);
      reply = name === '' ? [] : [SUCCESS, ...(await this.#call(name, parameters, agreement))];
    } catch (error) {
      this.#options.report(this.address, 'refused a call', toError(error));
      reply = [encodeFailure(messageOf(error))];
    }
    this.#pendingCalls--;
    this.#pendingBytes -= size;
    this.#reply(serial, reply);
  }

  #call(name: string, parameters: Buffer, { theirs, ours }: Agreement): Promise<readonly Buffer[]> {
    const handler = this.#options.handlers.get(name);
    if (handler) return handler(new AvroReader(theirs.translate(ours, name, 'requestType', parameters)), this);
    throw new HeadgateError(
      'PROTOCOL_MISMATCH',
      `this port serves ${ours.name} (${ours.messageNames.join(', ')}), which has no ${name}; check the port number`,
    );
  }

  #reply(serial: number, parts: readonly Buffer[]): void {
    this.#link.send(serial, [...this.#handshakeReply, ...parts]);
    this.#handshakeReply = [];
    this.#regulate();
  }

  #onEnd(fault: Error | undefined): void {
    if (fault && !this.gone.aborted) this.#options.report(this.address, 'closed the connection', fault);
    if (fault instanceof FrameTooLargeError) {
      // The client's handshake is inside the frame that we will not read, so ours must do without it.
      if (!this.#agreement) this.#handshakeReply = encodeHandshakeResponse(this.#options.handshaker.introduction());
      this.#reply(fault.serial, [encodeFailure(`${fault.code}: ${fault.message}`)]);
    }
    this.finish();
  }

  #regulate(): void {
    this.#holding.set(this.#link.heldBytes);
    if (!this.gone.aborted) {
      const busy = this.#pendingCalls >= PENDING_CALLS_MAX || this.#pendingBytes >= PENDING_BYTES_MAX;
      this.#link.setReading(!busy && !this.#link.congested);
    } else if (this.idle && !this.#closed && !this.#cancelLinger) {
      this.#link.setReading(true);
      this.#link.finish();
      this.#cancelLinger = this.#options.clock.after(LINGER_MS, () => this.destroy());
    }
  }
}
