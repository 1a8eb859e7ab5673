import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { basename } from 'node:path/posix';
import { buffer } from 'node:stream/consumers';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import { pause, systemClock } from '../../base/time/clock.ts';
import type { FileInfo, FileSystem, FileWriter } from './file-system.ts';

/** The system's codes for Hadoop's exceptions, so that callers treat every file system alike. */
const CODES: Readonly<Record<string, string>> = {
  FileNotFoundException: 'ENOENT',
  FileAlreadyExistsException: 'EEXIST',
  ParentNotDirectoryException: 'ENOTDIR',
  InvalidPathException: 'EINVAL',
  IllegalArgumentException: 'EINVAL',
  PathComponentTooLongException: 'ENAMETOOLONG',
  StandbyException: 'EHOSTDOWN',
};

const RECOVERY_POLL_MS = 250;

export interface WebHdfsSettings {
  /** The active NameNode and any standbys, in any order. */
  readonly urls: readonly string[];
  readonly user: string;
  readonly proxyUser: string | undefined;
  readonly timeoutMs: number;
}

interface Status {
  readonly pathSuffix: string;
  readonly type: string;
  readonly length: number;
  readonly modificationTime: number;
}

const failure = (code: string, message: string): Error => Object.assign(new Error(message), { code });

function infoOf({ pathSuffix, type, length, modificationTime }: Status, path: string): FileInfo {
  return {
    name: pathSuffix || basename(path),
    isDirectory: type === 'DIRECTORY',
    size: length,
    modifiedAt: modificationTime,
  };
}

/** Not `fetch`, which fails on the "100 Continue" that a DataNode sends without being asked. */
function send(method: string, url: URL, body: Buffer | undefined, timeoutMs: number): Promise<IncomingMessage> {
  const options = {
    method,
    headers: { 'content-type': 'application/octet-stream' },
    signal: AbortSignal.timeout(timeoutMs),
  };
  return new Promise((resolve, reject) => {
    (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, resolve).on('error', reject).end(body);
  });
}

/** HDFS over its REST API. An append has reached every replica when it returns, as after Flume's flush. */
export class WebHdfs implements FileSystem {
  readonly #settings: WebHdfsSettings;
  #active = 0;

  constructor(settings: WebHdfsSettings) {
    this.#settings = settings;
  }

  async create(path: string): Promise<FileWriter> {
    await this.#call('PUT', path, { op: 'CREATE', overwrite: false }, Buffer.alloc(0));
    return {
      append: async (bytes) => void (await this.#call('POST', path, { op: 'APPEND' }, bytes)),
      close: async () => undefined,
    };
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const answer = await this.#ask<{ FileStatus: Status }>('GET', path, { op: 'GETFILESTATUS' });
    return answer && infoOf(answer.FileStatus, path);
  }

  async list(directory: string): Promise<FileInfo[] | undefined> {
    const answer = await this.#ask<{ FileStatuses: { FileStatus: Status[] } }>('GET', directory, { op: 'LISTSTATUS' });
    return answer?.FileStatuses.FileStatus.map((status) => infoOf(status, directory));
  }

  async read(path: string, position: number, length: number): Promise<Buffer> {
    return length === 0 ? Buffer.alloc(0) : this.#call('GET', path, { op: 'OPEN', offset: position, length });
  }

  /** Also when the length is right already: it fails while the last append of a dead process is still being written. */
  async truncate(path: string, length: number): Promise<void> {
    const truncate = () => this.#ask<{ boolean: boolean }>('POST', path, { op: 'TRUNCATE', newlength: length });
    if ((await truncate())?.boolean) return;
    // The DataNodes are cutting the last block. Until they are done, asking again is refused or answered with false.
    for (let waitedMs = 0; waitedMs < this.#settings.timeoutMs; waitedMs += RECOVERY_POLL_MS) {
      await pause(systemClock, RECOVERY_POLL_MS);
      if ((await truncate().catch(() => undefined))?.boolean) return;
    }
    throw failure('EBUSY', `HDFS has not finished truncating ${path}`);
  }

  async rename(from: string, to: string): Promise<void> {
    if (from === to || (await this.#ask<{ boolean: boolean }>('PUT', from, { op: 'RENAME', destination: to }))?.boolean)
      return;
    throw failure('EIO', `HDFS did not rename ${from} to ${to}`);
  }

  async remove(path: string): Promise<void> {
    await this.#ask('DELETE', path, { op: 'DELETE', recursive: true });
  }

  /** Gives undefined for a path that does not exist. */
  async #ask<T>(method: string, path: string, query: object): Promise<T | undefined> {
    try {
      return JSON.parse(String(await this.#call(method, path, query)));
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  /** A NameNode gets no data: it points to the DataNode that does. */
  async #call(method: string, path: string, query: object, body?: Buffer): Promise<Buffer> {
    const { urls, user, proxyUser } = this.#settings;
    const parameters = Object.entries({ ...query, 'user.name': user, ...(proxyUser && { doas: proxyUser }) });
    const search = parameters.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&');
    const tail = `/webhdfs/v1${path.split('/').map(encodeURIComponent).join('/')}?${search}`;
    for (let tried = 1; ; tried++) {
      let answer: Buffer | URL;
      try {
        answer = await this.#request(method, new URL(urls[this.#active] + tail));
      } catch (error) {
        if (codeOf(error) !== 'EHOSTDOWN') throw error;
        this.#active = (this.#active + 1) % urls.length;
        if (tried < urls.length) continue;
        throw error;
      }
      const content = answer instanceof URL ? await this.#request(method, answer, body) : answer;
      if (content instanceof URL)
        throw failure('EIO', `${content.origin} is a second redirect, which WebHDFS never makes`);
      return content;
    }
  }

  /** Gives the content, or the address that it is redirected to. */
  async #request(method: string, url: URL, body?: Buffer): Promise<Buffer | URL> {
    let response: IncomingMessage;
    let content: Buffer;
    try {
      response = await send(method, url, body, this.#settings.timeoutMs);
      content = await buffer(response);
    } catch (error) {
      const hint = this.#settings.urls.includes(url.origin)
        ? "; if that is not the NameNode's web address, set hdfs.webhdfsAddresses"
        : '';
      throw failure(
        'EHOSTDOWN',
        `cannot reach WebHDFS at ${url.origin}: ${messageOf((error as Error).cause ?? error)}${hint}`,
      );
    }
    const { statusCode: status = 0, headers } = response;
    if (status === 307) return new URL(headers.location ?? '', url);
    if (status < 300) return content;
    const [, exception = ''] = /"exception"\s*:\s*"(\w+)"/.exec(String(content)) ?? [];
    const [, message = `status ${status}`] = /"message"\s*:\s*"((?:[^"\\]|\\[^n]){1,400})/.exec(String(content)) ?? [];
    throw failure(CODES[exception] ?? 'EIO', `WebHDFS at ${url.origin} answered: ${exception} ${message}`);
  }
}
