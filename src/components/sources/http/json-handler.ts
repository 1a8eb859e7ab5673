import JSON5 from 'json5';
import { messageOf } from '../../../base/errors/error.ts';
import { Charset, detectCharset } from '../../../base/text/charset.ts';
import type { EventInput } from '../../../event/event.ts';
import { defineHttpHandler, type HttpRequest } from './handler.ts';

const SHAPE = 'send an array such as [{"headers": {"a": "b"}, "body": "text"}]';
const DEPTH_MAX = 64;
/** Parsing makes an object of each, at some thirty times the size of the smallest. */
const VALUES_MAX = 2_000_000;
/** The lenient parser is slow, and is there for requests typed by hand. */
const LENIENT_LENGTH_MAX = 1024 * 1024;

/** A string, a comment, or any other token that matters here. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|'[^'\\]*(?:\\.[^'\\]*)*'?|\/\/.*|[[\]{},]|(?<![\w$])-?\d[\w.+-]*/gs;

/** Refuses a shape that would be costly to parse, and quotes numbers so that a long one keeps every digit. */
function prepare(text: string): string {
  let [depth, values, copied, quoted] = [0, 0, 0, ''];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    else if (token === ',') values++;
    else if (/^[-\d]/.test(token))
      [quoted, copied] = [`${quoted}${text.slice(copied, index)}"${token}"`, index + token.length];
    if (depth > DEPTH_MAX) throw new Error(`the JSON nests more than ${DEPTH_MAX} deep; ${SHAPE}`);
    if (values > VALUES_MAX) throw new Error(`the JSON has more than ${VALUES_MAX} values; send smaller batches`);
  }
  return quoted + text.slice(copied);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    try {
      // Flume's parser also takes single quotes and bare names.
      if (text.length <= LENIENT_LENGTH_MAX) return JSON5.parse(text);
    } catch {
      // The strict parser's message is the clearer one.
    }
    throw new Error(`the body is not JSON (${messageOf(error)}); ${SHAPE}`);
  }
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function textOf(value: unknown, place: string): string {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'number') return String(value);
  throw new Error(`${place} must be a string; ${SHAPE}`);
}

function parse({ headers, body }: HttpRequest): EventInput[] {
  const [, name = 'UTF-8'] = /;\s*charset="?([^\s;"]+)/i.exec(String(headers['content-type'])) ?? [];
  const declared = Charset.named(name);
  const { charset, markBytes } = detectCharset(body, declared);
  if (!charset.isValid(body.subarray(markBytes))) {
    throw new Error(`the body is not valid ${charset.name}; name its charset in Content-Type`);
  }
  // As in Flume, a sender that declares UTF-16 or UTF-32 gets bodies in it. Java marks the first, if no order is named.
  const mark = /^utf-?16$/i.test(name) ? '\ufeff' : '';
  const encode = (text: string): string | Buffer =>
    declared.lf.length > 1 ? declared.encode(text && mark + text) : text;

  const document = parseJson(prepare(charset.decode(body.subarray(markBytes))));
  if (!Array.isArray(document)) throw new Error(`the JSON is not an array; ${SHAPE}`);
  return document.map((item: unknown, index) => {
    const pairs = isObject(item) ? (item.headers ?? {}) : undefined;
    if (!isObject(item) || !isObject(pairs))
      throw new Error(`event ${index}, or its headers, is not an object; ${SHAPE}`);
    const given = Object.entries(pairs).filter(([, value]) => value !== null);
    return {
      headers: Object.fromEntries(given.map(([key, value]) => [key, textOf(value, `each header of event ${index}`)])),
      body: encode(textOf(item.body ?? '', `the body of event ${index}`)),
    };
  });
}

export const jsonHandler = defineHttpHandler({
  type: 'json',
  aliases: ['org.apache.flume.source.http.JSONHandler'],
  summary: 'Takes an array of `{"headers": {...}, "body": "..."}`.',
  create: () => ({ parse }),
});
