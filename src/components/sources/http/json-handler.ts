import { codeOf, messageOf } from '../../../base/errors/error.ts';
import { Charset, detectCharset } from '../../../base/text/charset.ts';
import { LenientJsonReader } from '../../../base/text/lenient-json.ts';
import { type EventInput, getHeader, type Headers, setHeader } from '../../../event/event.ts';
import { defineHttpHandler, type HttpRequest } from './handler.ts';
import { readPlainEvents } from './plain-json.ts';

const SHAPE = 'send an array such as [{"headers": {"a": "b"}, "body": "text"}]';
const LONE_SURROGATE = /\p{Cs}/u;

const shown = (name: string): string => JSON.stringify(name.slice(0, 40));

/** Reads Flume's list of events, and tells of all in it that is not stored as it was sent. */
export class EventReader {
  readonly #json: LenientJsonReader;
  readonly #remark: HttpRequest['remark'];
  readonly #events: { headers: Headers; body: string }[] = [];

  constructor(text: string, remark: HttpRequest['remark']) {
    this.#json = new LenientJsonReader(text);
    this.#remark = remark;
  }

  readAll(): { headers: Headers; body: string }[] {
    if (this.#json.kind !== 'array') throw new Error(`the JSON is not an array; ${SHAPE}`);
    this.#json.array(() => this.#events.push(this.#event()));
    this.#json.expectEnd();
    return this.#events;
  }

  #event(): { headers: Headers; body: string } {
    const json = this.#json;
    if (json.kind !== 'object') {
      json.skip(true);
      throw this.#misshapen('event', 'is missing, as after a comma too many, or is not an object');
    }
    let headers: Headers | undefined;
    let body: string | undefined;
    let ignored: string | undefined;
    json.object((name) => {
      // Of a repeated member the last one counts.
      if ((name === 'body' && body !== undefined) || (name === 'headers' && headers)) ignored ??= name;
      if (name === 'body') body = this.#text('the body of event');
      else if (name === 'headers') headers = this.#headers();
      else {
        ignored ??= name;
        json.skip();
      }
    });
    const lost = ignored === undefined ? undefined : shown(ignored);
    if (body === undefined && (lost || !headers))
      this.#remark('empty events', `there is no "body"${lost ? `, and ${lost} is not stored` : ''}; ${SHAPE}`);
    else if (lost) this.#remark('events with ignored members', `${lost} is unknown or repeated; ${SHAPE}`);
    return { headers: headers ?? {}, body: body ?? '' };
  }

  /** An object or, as Gson also allows, an array of pairs. A header that is null is absent. */
  #headers(): Headers | undefined {
    const json = this.#json;
    const headers: Headers = {};
    const misshapen = (): Error => this.#misshapen('the headers of event', 'are not an object');
    const add = (name: string, value: string | undefined): void => {
      if (getHeader(headers, name) !== undefined) throw this.#misshapen('event', `has the header ${shown(name)} twice`);
      if (value !== undefined) setHeader(headers, this.#checked(name), value);
      else this.#remark('events without a header', `${shown(name)} is null, so it is left out; send a string`);
    };
    const addPair = (): void => {
      const pair: (string | undefined)[] = [];
      if (json.kind === 'array') json.array(() => pair.push(this.#text('each header of event')));
      if (pair.length !== 2 || pair[0] === undefined) throw misshapen();
      add(pair[0], pair[1]);
    };
    if (json.kind === 'object') json.object((name) => add(name, this.#text('each header of event')));
    else if (json.kind === 'array') json.array(addPair);
    else if (json.scalar() === undefined) return undefined;
    else throw misshapen();
    return headers;
  }

  #text(place: string): string | undefined {
    if (this.#json.kind !== 'scalar') throw this.#misshapen(place, 'must be a string');
    const text = this.#json.scalar();
    return text && this.#checked(text);
  }

  #checked(text: string): string {
    if (!LONE_SURROGATE.test(text)) return text;
    this.#remark(
      'broken strings',
      'half of a surrogate pair became U+FFFD; the sender may cut text inside a character',
    );
    return Buffer.from(text).toString();
  }

  #misshapen(place: string, cause: string): Error {
    return new Error(`${place} ${this.#events.length} ${cause}; ${SHAPE}`);
  }
}

function parse({ headers, body, remark }: HttpRequest): Iterable<EventInput> {
  const [, name = 'UTF-8'] = /;\s*charset="?([^\s;"]+)/i.exec(String(headers['content-type'])) ?? [];
  const declared = Charset.named(name);
  const { charset, markBytes } = detectCharset(body, declared);
  if (!charset.isValid(body.subarray(markBytes))) {
    throw new Error(`the body is not valid ${charset.name}; name its charset in Content-Type`);
  }
  const plain = charset === Charset.UTF_8 && declared === charset && readPlainEvents(body.subarray(markBytes));
  if (plain) return plain;
  try {
    const events = new EventReader(charset.decode(body.subarray(markBytes)), remark).readAll();
    if (declared.lf.length === 1) return events;
    // As in Flume, a sender that declares UTF-16 or UTF-32 gets bodies in it. Java marks the first, if no order is named.
    const mark = /^utf-?16$/i.test(name) ? '\ufeff' : '';
    return events.map((event) => ({ ...event, body: declared.encode(event.body && mark + event.body) }));
  } catch (error) {
    throw codeOf(error) === 'MALFORMED' ? new Error(`the body is not JSON: ${messageOf(error)}`) : error;
  }
}

export const jsonHandler = defineHttpHandler({
  type: 'json',
  aliases: ['org.apache.flume.source.http.JSONHandler'],
  summary: 'Takes an array of `{"headers": {...}, "body": "..."}`, which may be compressed with gzip or deflate.',
  create: () => ({ parse, wantsInflated: true }),
});
