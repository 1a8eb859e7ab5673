import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import avsc from 'avsc';
import { type Translate, translator } from '../../base/avro/resolve.ts';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';

/** Flume's protocols print as about a kilobyte. */
const PROTOCOL_TEXT_MAX = 256 * 1024;

interface Message {
  readonly requestType: avsc.Type;
  readonly responseType: avsc.Type;
}

/** An Avro protocol, ours or a peer's. */
export class Protocol {
  readonly text: string;
  /** Peers print the same protocol differently, so a hash is only ever a cache key. */
  readonly hash: Buffer;
  readonly #service: avsc.Service;
  readonly #translations = new Map<avsc.Type, Translate>();

  constructor(text: string) {
    this.text = text;
    this.hash = createHash('md5').update(text).digest();
    try {
      if (text.length > PROTOCOL_TEXT_MAX) throw new Error(`it is longer than ${PROTOCOL_TEXT_MAX} characters`);
      this.#service = avsc.Service.forProtocol(JSON.parse(text));
    } catch (error) {
      throw new HeadgateError(
        'PROTOCOL_MISMATCH',
        `its Avro protocol cannot be read: ${messageOf(error).slice(0, 200)}`,
      );
    }
  }

  /** Reads a file in `avro/`, optionally moving it to another namespace. */
  static load(file: string, namespace?: string): Protocol {
    const declaration: object = JSON.parse(readFileSync(new URL(`../../../avro/${file}`, import.meta.url), 'utf8'));
    return new Protocol(JSON.stringify(namespace ? { ...declaration, namespace } : declaration));
  }

  /** With its namespace. */
  get name(): string {
    return this.#service.name;
  }

  get messageNames(): string[] {
    return this.#service.messages.map(({ name }: { name: string }) => name);
  }

  /** Rewrites one side of a call from this protocol, a peer's, into ours. */
  translate(ours: Protocol, name: string, side: keyof Message, bytes: Buffer): Buffer {
    const ourType = ours.#message(name)[side];
    let translate = this.#translations.get(ourType);
    if (!translate) {
      translate = translator(this.#message(name)[side], ourType);
      this.#translations.set(ourType, translate);
    }
    return translate(bytes);
  }

  #message(name: string): Message {
    const message: Message | undefined = this.#service.message(name);
    if (message?.requestType) return message;
    throw new HeadgateError('PROTOCOL_MISMATCH', `${this.name} has no message ${name}`);
  }
}
