import { type LenientSchema, parseLeniently } from '../../base/avro/lenient-schema.ts';
import { codeOf, HeadgateError, messageOf } from '../../base/errors/error.ts';
import { type FlumeEvent, getHeader } from '../../event/event.ts';
import { fileError, isBadName } from '../../services/file-systems/file-system.ts';
import { locate } from '../../services/file-systems/locate.ts';

const SCHEMA_BYTES_MAX = 4 * 1024 * 1024;
const CACHED_SCHEMAS_MAX = 100;
const FETCH_TIMEOUT_MS = 20_000;

/** The codes that say that a URL names no schema that we may read. Any other failure may be an outage. */
const NO_SUCH_SCHEMA = ['ENOENT', 'EACCES', 'ELOOP', 'EFBIG', 'ENOTFOUND', 'INVALID_ARGUMENT', 'ERR_INVALID_ARG_VALUE'];

const tooLarge = (): Error => fileError('EFBIG', `it is longer than ${SCHEMA_BYTES_MAX} bytes`);

async function download(url: string): Promise<Buffer> {
  if (!URL.canParse(url) || new URL(url).username || new URL(url).password)
    throw fileError('EINVAL', 'it is not a valid URL, or has a password in it');
  const response = await fetch(url, { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) }).catch((error: Error) => {
    throw error.cause ?? error;
  });
  const { ok, status, body } = response;
  if (!ok) {
    await body?.cancel();
    const isLasting = status < 500 && status !== 408 && status !== 429;
    throw fileError(isLasting ? 'ENOENT' : 'EIO', `the server answered ${status}`);
  }
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length > SCHEMA_BYTES_MAX) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function readFile(url: string): Promise<Buffer> {
  const { files, path } = locate(url);
  const found = await files.stat(path);
  // A pipe or a device has no size, and reading one might never end.
  if (!found?.size || found.isDirectory) throw fileError('ENOENT', 'there is no such file, or it is empty');
  if (found.size > SCHEMA_BYTES_MAX) throw tooLarge();
  return files.read(path, 0, found.size);
}

/** Without what may be secret. */
const shown = (url: string): string => url.replace(/(?<=\/\/)[^/]*@|\?.*/gs, '').slice(0, 200);

/** The schemas that events name in their headers. A bad one is the event's fault, unless the configuration named it. */
export class DatumSchemas {
  readonly #defaultUrl: string | undefined;
  /** The one used longest ago first. */
  readonly #cached = new Map<string, LenientSchema>();

  constructor(defaultUrl: string | undefined) {
    this.#defaultUrl = defaultUrl;
  }

  /** `=` and the schema's text, or `@` and its URL. */
  keyOf({ headers }: FlumeEvent): string {
    const [url, literal] = ['url', 'literal'].map((form) => getHeader(headers, `flume.avro.schema.${form}`));
    if (url === undefined && literal !== undefined) return `=${literal}`;
    if (url ?? this.#defaultUrl) return `@${url ?? this.#defaultUrl}`;
    throw new Error('it has no header flume.avro.schema.url or flume.avro.schema.literal, and schemaURL is not set');
  }

  /** Rejects with the code UNDELIVERABLE if the event is at fault. */
  async of(event: FlumeEvent): Promise<LenientSchema> {
    const key = this.keyOf(event);
    const schema =
      this.#cached.get(key) ?? (key.startsWith('=') ? literal(key.slice(1)) : await this.#load(key.slice(1)));
    this.#cached.delete(key);
    this.#cached.set(key, schema);
    for (const oldest of this.#cached.keys()) if (this.#cached.size > CACHED_SCHEMAS_MAX) this.#cached.delete(oldest);
    return schema;
  }

  async #load(url: string): Promise<LenientSchema> {
    const failure = (cause: string, isLasting: boolean): HeadgateError =>
      new HeadgateError(
        isLasting && url !== this.#defaultUrl ? 'UNDELIVERABLE' : 'UNREADABLE_INPUT',
        `cannot read the schema at ${shown(url)}: ${cause}`,
      );
    const bytes = await (/^https?:/i.test(url) ? download(url) : readFile(url)).catch((error) => {
      throw failure(messageOf(error), isBadName(error) || NO_SUCH_SCHEMA.includes(codeOf(error) ?? ''));
    });
    try {
      return parseLeniently(bytes.toString());
    } catch {
      // A parser's message would quote the file, which a header has chosen.
      throw failure('it is not a valid schema', true);
    }
  }
}

function literal(text: string): LenientSchema {
  try {
    return parseLeniently(text);
  } catch (error) {
    throw new HeadgateError('UNDELIVERABLE', `its schema is not valid: ${messageOf(error)}`);
  }
}
