/** Typed calls to an object in another thread or process. Both sides may call and serve on one port. */
import { createRequire } from 'node:module';
import type { Transferable } from 'node:worker_threads';
import { type PortableError, packError, unpackError } from '../errors/portable.ts';

/** A Worker, either end of a MessageChannel, or a SocketPort, which alone calls `onSent`. */
interface Port {
  postMessage(message: unknown, transfer?: readonly Transferable[], onSent?: () => void): void;
  on(event: 'message', listener: (message: Request & Reply) => void): unknown;
}

interface Request {
  /** Absent if no reply is wanted. */
  readonly id?: number;
  readonly method: string;
  readonly args: unknown[];
}

interface Reply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: PortableError;
}

type Methods<T> = { [K in keyof T]: (...args: never[]) => unknown };

/** Finds a worker's compiled entry through `imports` in package.json, which works from `src/` as from `dist/`. */
export function workerPath(name: '#store-worker' | '#job-process'): string {
  return createRequire(import.meta.url).resolve(name);
}

/** Answers a `Caller`. `transferOf` names the buffers of a result that may be handed over instead of copied. */
export function serveCalls<T extends Methods<T>>(
  port: Port,
  target: T,
  transferOf?: (method: keyof T, result: unknown) => Transferable[],
  onSent?: (result: unknown) => void,
): void {
  port.on('message', async ({ id, method, args }: Request) => {
    if (method === undefined) return;
    try {
      const result: unknown = await Reflect.apply(target[method as keyof T], target, args);
      if (id === undefined) return;
      port.postMessage({ id, result }, transferOf?.(method as keyof T, result), () => onSent?.(result));
    } catch (error) {
      port.postMessage({ id, error: packError(error) });
    }
  });
}

export class Caller<T extends Methods<T>> {
  readonly #port: Port;
  readonly #pending = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  #nextId = 0;
  #failure: Error | undefined;

  constructor(port: Port) {
    this.#port = port;
    port.on('message', ({ id, method, result, error }) => {
      if (method !== undefined) return;
      const call = this.#pending.get(id);
      this.#pending.delete(id);
      if (error) call?.reject(unpackError(error));
      else call?.resolve(result);
    });
  }

  call<K extends keyof T>(method: K, ...args: Parameters<T[K]>): Promise<Awaited<ReturnType<T[K]>>> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      const id = this.#nextId++;
      this.#port.postMessage({ id, method, args });
      this.#pending.set(id, { resolve, reject });
    });
  }

  /** A call that gets no reply. */
  tell<K extends keyof T>(method: K, ...args: Parameters<T[K]>): void {
    if (!this.#failure) this.#port.postMessage({ method, args });
  }

  /** Fails the calls under way and all later ones: the other side is gone. */
  fail(error: Error): void {
    this.#failure ??= error;
    for (const call of this.#pending.values()) call.reject(this.#failure);
    this.#pending.clear();
  }
}

/** A Buffer arrives from another thread as a plain Uint8Array. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
