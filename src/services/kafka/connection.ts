import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { freeOwn } from '../../base/threads/free.ts';
import { type CancelTimer, systemClock } from '../../base/time/clock.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import { describeError } from './protocol/errors.ts';
import { API_VERSIONS, type Api, FETCH, FETCH_OF_2_0, SASL_AUTHENTICATE, SASL_HANDSHAKE } from './protocol/requests.ts';
import { authenticate, type Credentials } from './protocol/sasl.ts';
import { decode, int16, int32, string, struct } from './protocol/types.ts';

/** Above the brokers' own limit for a request, 100 MiB, and so for any record. */
const RESPONSE_BYTES_MAX = 256 * 1024 * 1024;

/** All connections read into it, and copy out of it at once. */
const scratch = Buffer.allocUnsafeSlow(256 * 1024);

const REQUEST_HEADER = struct({ key: int16, version: int16, serial: int32, clientId: string });

export interface LinkSettings {
  readonly clientId: string;
  readonly timeoutMs: number;
  readonly tls: ConnectionOptions | undefined;
  readonly sasl: Credentials | undefined;
}

interface Call {
  readonly serial: number;
  readonly cancelTimer: CancelTimer;
  resolve(response: Buffer): void;
  reject(error: Error): void;
}

/** One socket to one broker. Any failure ends it, and reaches callers only as the rejection of their calls. */
export class Connection {
  readonly #name: string;
  readonly #settings: LinkSettings;
  readonly #socket: Socket;
  readonly #ready: Promise<void>;
  /** A broker answers in order. */
  readonly #calls: Call[] = [];
  #versions = new Map<number, { oldest: number; newest: number }>([[API_VERSIONS.key, { oldest: 0, newest: 0 }]]);
  readonly #head = Buffer.alloc(8);
  /** The head of an answer, or else the rest that it has announced. */
  #target: Buffer = this.#head;
  #filled = 0;
  #serial = 0;
  #isGreeted = false;
  #failure: Error | undefined;

  constructor({ host, port }: Address, settings: LinkSettings) {
    this.#name = formatAddress({ host, port });
    this.#settings = settings;
    const { tls } = settings;
    const onread = { buffer: scratch, callback: (length: number) => this.#receive(length) };
    const options = { host, port, onread };
    this.#socket = tls
      ? connectTls({ ...tls, ...options, ...(!isIP(host) && { servername: host }) })
      : connect(options);
    this.#socket.setNoDelay(true).setKeepAlive(true, 30_000);
    this.#socket.on('error', (error) => this.close(messageOf(error)));
    this.#socket.on('close', () =>
      this.close(
        this.#isGreeted
          ? 'it closed the connection'
          : 'it closed the connection at once; check security.protocol, and that it is Kafka 2.0 or later',
      ),
    );
    this.#ready = this.#greet().catch((error) => this.close(messageOf(error)));
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** `waitMs` is how long the broker may rightly take. */
  async call<Request, Response>(api: Api<Request, Response>, request: Request, waitMs = 0): Promise<Response> {
    await this.#ready;
    return this.#call(api, request, waitMs);
  }

  /** For a request that gets no answer. */
  async tell<Request>(api: Api<Request, unknown>, request: Request): Promise<void> {
    await this.#ready;
    const frame = this.#frame(api, request, this.#versionOf(api));
    await new Promise<void>((resolve, reject) =>
      this.#socket.write(frame, (error) => (error ? reject(error) : resolve())),
    );
  }

  async versionOf(api: Api<unknown, unknown>): Promise<number> {
    await this.#ready;
    return this.#versionOf(api);
  }

  close(cause: string): void {
    this.#failure ??= new HeadgateError('CONNECTION_FAILED', `the broker ${this.#name}: ${cause}`);
    this.#socket.destroy();
    for (const { reject, cancelTimer } of this.#calls.splice(0)) {
      cancelTimer();
      reject(this.#failure);
    }
  }

  async #greet(): Promise<void> {
    const { apis } = await this.#call(API_VERSIONS, {});
    this.#versions = new Map(apis.map((api) => [api.key, api]));
    if ((this.#versions.get(FETCH.key)?.newest ?? 0) < FETCH_OF_2_0)
      throw new Error('it is older than Kafka 2.0, the oldest that Headgate works with; upgrade it');
    const { sasl } = this.#settings;
    if (sasl) {
      const { error, mechanisms } = await this.#call(SASL_HANDSHAKE, sasl);
      if (error)
        throw new Error(
          `authentication failed with ${describeError(error)}; its mechanisms are: ${mechanisms.join(', ') || 'none'}`,
        );
      await authenticate(sasl, async (token) => {
        const answer = await this.#call(SASL_AUTHENTICATE, { token: Buffer.from(token) });
        if (answer.error) throw new Error(`authentication failed: ${answer.message || describeError(answer.error)}`);
        return String(answer.token ?? '');
      });
    }
    this.#isGreeted = true;
  }

  #versionOf({ name, key, versions }: Api<unknown, unknown>): number {
    if (this.#failure) throw this.#failure;
    const { oldest = 0, newest = -1 } = this.#versions.get(key) ?? {};
    const version = Math.min(newest, versions[1]);
    if (version >= Math.max(oldest, versions[0])) return version;
    throw new HeadgateError(
      'PROTOCOL_MISMATCH',
      `the broker ${this.#name} has no version of ${name} from ${versions.join(' to ')}; upgrade Headgate`,
    );
  }

  async #call<Request, Response>(api: Api<Request, Response>, request: Request, waitMs = 0): Promise<Response> {
    const version = this.#versionOf(api);
    const [frame, timeoutMs] = [this.#frame(api, request, version), this.#settings.timeoutMs + waitMs];
    const response = await new Promise<Buffer>((resolve, reject) => {
      const cancelTimer = systemClock.after(timeoutMs, () => this.close(`it has not answered for ${timeoutMs} ms`));
      this.#calls.push({ serial: this.#serial, resolve, reject, cancelTimer });
      this.#socket.write(frame, (error) => error || freeOwn(frame));
    });
    return decode(api.response, response, version);
  }

  #frame<Request>({ key, request: type }: Api<Request, unknown>, request: Request, version: number): Buffer {
    this.#serial = (this.#serial + 1) % 2 ** 31;
    const pieces = [Buffer.alloc(4)];
    REQUEST_HEADER.write({ key, version, serial: this.#serial, clientId: this.#settings.clientId }, pieces, version);
    type.write(request, pieces, version);
    const frame = Buffer.concat(pieces);
    frame.writeInt32BE(frame.length - 4);
    return frame;
  }

  #receive(length: number): boolean {
    for (let at = 0; at < length && !this.#failure; ) {
      const copied = scratch.copy(this.#target, this.#filled, at, length);
      at += copied;
      this.#filled += copied;
      if (this.#filled === this.#target.length && this.#target === this.#head) this.#beginAnswer();
      if (this.#filled === this.#target.length && this.#target !== this.#head) this.#endAnswer();
    }
    return true;
  }

  #beginAnswer(): void {
    const [size, serial] = [this.#head.readUInt32BE(0), this.#head.readInt32BE(4)];
    if (size < 4 || size > RESPONSE_BYTES_MAX || serial !== this.#calls[0]?.serial)
      this.close("its answer is not Kafka's; check the port and security.protocol");
    else [this.#target, this.#filled] = [Buffer.allocUnsafe(size - 4), 0];
  }

  #endAnswer(): void {
    const call = this.#calls.shift();
    call?.cancelTimer();
    call?.resolve(this.#target);
    [this.#target, this.#filled] = [this.#head, 0];
  }
}
