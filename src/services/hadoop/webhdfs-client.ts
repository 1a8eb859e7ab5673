import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import { fileError } from '../file-systems/file-system.ts';
import { explain } from './webhdfs-errors.ts';

export interface WebHdfsSettings {
  /** The active NameNode and any standbys, in any order. */
  readonly urls: readonly string[];
  readonly user: string;
  readonly proxyUser: string | undefined;
  readonly timeoutMs: number;
}

/** Bytes at hand, or a way to get many, anew for each attempt. */
export type Body = Buffer | { readonly length: number; chunks(): AsyncIterable<Buffer> };

export type Query = Readonly<Record<string, string | number | boolean>>;

/** For one call, while they refuse to connect. */
const DATA_NODES_TRIED_MAX = 5;
const DATA_NODES_REMEMBERED_MAX = 1000;
/** About as long as a NameNode goes on sending clients to a dead DataNode. */
const SHUNNED_MS = 10 * 60_000;

/** After these, the request has certainly not been sent. */
const NOT_CONNECTED = ['ECONNREFUSED', 'EHOSTUNREACH', 'ENETUNREACH', 'ENOTFOUND', 'EAI_AGAIN'];

const pathnameOf = (path: string): string => `/webhdfs/v1${path.split('/').map(encodeURIComponent).join('/')}`;

/** The source of a body has failed, which says nothing about the server that it was going to. */
class BodyFailure extends Error {}

/** Makes WebHDFS calls: to whichever NameNode is active, and on to a DataNode that answers. */
export class WebHdfsClient {
  readonly #settings: WebHdfsSettings;
  readonly #connected = sharedAbortController();
  /** By origin: when each last failed to answer, or undefined if it has answered since. */
  readonly #dataNodes = new Map<string, number | undefined>();
  #active = 0;

  constructor(settings: WebHdfsSettings) {
    this.#settings = settings;
  }

  disconnect(): void {
    this.#connected.abort(new Error('the sink has stopped'));
  }

  /** A NameNode gets no data: it points to the DataNode that does. */
  async call(method: string, path: string, query: Query, body?: Body): Promise<Buffer> {
    const needsEscapes = /[%+]/.test(path) && (await this.#decodesTwice());
    const pathname = pathnameOf(needsEscapes ? path.replace(/[%+]/g, encodeURIComponent) : path);
    let excluded: Query = {};
    for (let tried = 1; ; tried++) {
      const answer = await this.#askNameNode(method, method === 'GET' ? pathname : pathnameOf(path), {
        ...query,
        ...excluded,
      });
      if (!(answer instanceof URL)) return answer;
      // The path in a redirect is encoded anew, and not always well: Hadoop 2.6 loses all after a semicolon.
      const url = new URL(this.#avoidingFailed(answer.origin) + pathname + answer.search);
      try {
        return await this.#askDataNode(method, url, body);
      } catch (error) {
        if (codeOf(error) !== 'ENOTCONN' || tried === DATA_NODES_TRIED_MAX) throw error;
        // A gateway that shares its host with a DataNode is otherwise always sent to that one.
        excluded = tried % 2 === 0 ? { excludedatanodes: url.hostname } : {};
      }
    }
  }

  /**
   * Some versions, such as 3.1.1, do: their DataNodes always, their NameNodes for GET. Asked for a file that is not
   * there, a NameNode says which name it has understood.
   */
  async #decodesTwice(): Promise<boolean> {
    try {
      await this.#askNameNode('GET', pathnameOf('/.headgate+probe'), { op: 'GETFILESTATUS' });
      return false;
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EACCES') return messageOf(error).includes('headgate probe');
      throw error;
    }
  }

  async #askNameNode(method: string, pathname: string, query: Query): Promise<Buffer | URL> {
    const { urls, user, proxyUser } = this.#settings;
    const parameters = Object.entries({ ...query, 'user.name': user, ...(proxyUser && { doas: proxyUser }) });
    const search = parameters.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&');
    const first = this.#active;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % urls.length;
      try {
        const answer = await this.#request('NameNode', method, new URL(`${urls[index]}${pathname}?${search}`));
        this.#active = index;
        return answer;
      } catch (error) {
        if (!['EHOSTDOWN', 'ENOTCONN'].includes(codeOf(error) ?? '')) throw error;
        this.#active = (index + 1) % urls.length;
        if (tried === urls.length) throw error;
      }
    }
  }

  /** Any DataNode can serve any call, since it acts as a client of the others. */
  #avoidingFailed(origin: string): string {
    const failedAt = this.#dataNodes.get(origin);
    if (failedAt === undefined || performance.now() - failedAt > SHUNNED_MS) return origin;
    return [...this.#dataNodes].find(([, time]) => time === undefined)?.[0] ?? origin;
  }

  async #askDataNode(method: string, url: URL, body: Body | undefined): Promise<Buffer> {
    if (this.#dataNodes.size >= DATA_NODES_REMEMBERED_MAX) this.#dataNodes.clear();
    try {
      const content = await this.#request('DataNode', method, url, body);
      if (content instanceof URL) throw fileError('EIO', `${url.origin} redirects again, which WebHDFS never does`);
      this.#dataNodes.set(url.origin, undefined);
      return content;
    } catch (error) {
      if (['EHOSTDOWN', 'ENOTCONN'].includes(codeOf(error) ?? '')) this.#dataNodes.set(url.origin, performance.now());
      throw error;
    }
  }

  /** Gives the content, or the address that it is redirected to. */
  async #request(role: 'NameNode' | 'DataNode', method: string, url: URL, body?: Body): Promise<Buffer | URL> {
    let answer: { response: IncomingMessage; content: Buffer };
    try {
      answer = await this.#exchange(method, url, body);
    } catch (error) {
      if (error instanceof BodyFailure) throw error.cause;
      const hint =
        role === 'NameNode'
          ? "if that is not the NameNode's web address, set hdfs.webhdfsAddresses"
          : 'it, or a DataNode that it copies to, may be down';
      throw fileError(
        NOT_CONNECTED.includes(codeOf(error) ?? '') ? 'ENOTCONN' : 'EHOSTDOWN',
        `cannot reach the ${role} at ${url.origin}: ${messageOf((error as Error).cause ?? error)}; ${hint}`,
      );
    }
    const { statusCode: status = 0, headers } = answer.response;
    if (status === 307) return new URL(headers.location ?? '', url);
    if (status < 300) return answer.content;
    const { code, text } = explain(status, String(answer.content));
    throw fileError(code, `the ${role} at ${url.origin} answered: ${text}`);
  }

  /** Not `fetch`, which fails on the "100 Continue" that a DataNode sends without being asked. */
  #exchange(method: string, url: URL, body?: Body): Promise<{ response: IncomingMessage; content: Buffer }> {
    const { timeoutMs } = this.#settings;
    const headers = { 'content-type': 'application/octet-stream', 'content-length': body?.length ?? 0 };
    const options = { method, headers, signal: this.#connected.signal };
    return new Promise((resolve, reject) => {
      const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, (response) => {
        buffer(response).then((content) => resolve({ response, content }), reject);
      });
      const timer = setTimeout(() => request.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
      request.on('error', reject).on('close', () => clearTimeout(timer));
      if (!body || Buffer.isBuffer(body)) return void request.end(body);
      // A long body gets the whole time for each chunk.
      const chunks = Readable.from(body.chunks(), { objectMode: false }).on('data', () => timer.refresh());
      chunks.on('error', (error) => request.destroy(new BodyFailure('', { cause: error }))).pipe(request);
      request.on('close', () => chunks.destroy());
    });
  }
}
