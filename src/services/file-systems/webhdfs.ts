import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path/posix';
import { codeOf } from '../../base/errors/error.ts';
import { pause, systemClock } from '../../base/time/clock.ts';
import { type Body, type Query, WebHdfsClient, type WebHdfsSettings } from '../hadoop/webhdfs-client.ts';
import { type FileInfo, type FileSystem, type FileWriter, fileError } from './file-system.ts';
import { unlessMissing } from './local.ts';

const RECOVERY_POLL_MS = 250;
/** DataNodes hear of a truncation with their next heartbeat, which by default comes every 3 s. */
const RECOVERY_WAIT_MS = 5000;
const COPY_CHUNK_BYTES = 16 * 1024 * 1024;
/** For a longer file it is cheaper to wait until a dead writer's lease has run out, in a minute. */
const IMPATIENT_COPY_BYTES_MAX = 128 * 1024 * 1024;

interface Status {
  readonly pathSuffix: string;
  readonly type: string;
  readonly length: number;
  readonly modificationTime: number;
  /** Whether it is erasure-coded. */
  readonly ecBit?: boolean;
}

function infoOf({ pathSuffix, type, length, modificationTime }: Status, path: string): FileInfo {
  return {
    name: pathSuffix || basename(path),
    isDirectory: type === 'DIRECTORY',
    size: length,
    modifiedAt: modificationTime,
  };
}

/** Hadoop's readers pass over names that start with a dot. */
const draftOf = (path: string): string =>
  join(dirname(path), `.${createHash('sha256').update(basename(path)).digest('hex').slice(0, 24)}.draft`);

/**
 * HDFS over its REST API. A DataNode's answer proves nothing: some say 200 to a write that has failed, and a frozen one
 * may carry out a write long after it was given up. So each write is followed by asking the NameNode for the length,
 * and a file is created under a hidden name, from which only we move it.
 */
export class WebHdfs implements FileSystem {
  readonly #client: WebHdfsClient;

  constructor(settings: WebHdfsSettings) {
    this.#client = new WebHdfsClient(settings);
  }

  async create(path: string, content: Buffer = Buffer.alloc(0)): Promise<FileWriter> {
    const draft = draftOf(path);
    const status = await this.#upload(draft, content);
    await this.rename(draft, path).catch(async (error) => {
      await this.#delete(draft);
      throw error;
    });
    let { length } = status;
    return {
      append: async (bytes) => {
        await this.#extend(path, { ...status, length }, bytes);
        length += bytes.length;
      },
      close: async () => undefined,
    };
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const status = await this.#status(path);
    return status && infoOf(status, path);
  }

  async list(directory: string): Promise<FileInfo[] | undefined> {
    const answer = await this.#ask<{ FileStatuses: { FileStatus: Status[] } }>('GET', directory, { op: 'LISTSTATUS' });
    return answer?.FileStatuses.FileStatus.map((status) => infoOf(status, directory));
  }

  async read(path: string, position: number, length: number): Promise<Buffer> {
    return length === 0 ? Buffer.alloc(0) : this.#client.call('GET', path, { op: 'OPEN', offset: position, length });
  }

  /** Hadoop 2.6 cannot truncate, nor can any version an erasure-coded or leased file. A copy then takes its place. */
  async truncate(path: string, length: number): Promise<void> {
    await this.#delete(draftOf(path));
    try {
      await this.#truncateInPlace(path, length);
    } catch (error) {
      const isWorthCopying =
        codeOf(error) === 'ENOTSUP' || (codeOf(error) === 'EBUSY' && length <= IMPATIENT_COPY_BYTES_MAX);
      if (!isWorthCopying) throw error;
      await this.#rewrite(path, length).catch(async (failure) => {
        // A failed append can leave the last block unreadable until its lease is recovered. A refused TRUNCATE starts
        // that; where there is none, so does a refused APPEND.
        if (codeOf(error) === 'ENOTSUP') await Promise.allSettled([this.#client.call('POST', path, { op: 'APPEND' })]);
        throw failure;
      });
    }
  }

  async rename(from: string, to: string): Promise<void> {
    if (from === to || (await this.#ask<{ boolean: boolean }>('PUT', from, { op: 'RENAME', destination: to }))?.boolean)
      return;
    if (!(await this.#status(to))) throw fileError('EIO', `HDFS did not rename ${from} to ${to}`);
    // If the source is gone, a NameNode did rename it, and failed over before it could say so.
    if (await this.#status(from)) throw fileError('EEXIST', `${to} exists already`);
  }

  async remove(path: string): Promise<void> {
    await this.#delete(draftOf(path));
    await this.#delete(path);
  }

  disconnect(): void {
    this.#client.disconnect();
  }

  /** Creates a hidden file, in place of any that an earlier attempt left. */
  async #upload(path: string, content: Body): Promise<Status> {
    // Never with `overwrite`, or a call that was given up could later empty the file.
    const create = () => this.#client.call('PUT', path, { op: 'CREATE', overwrite: false }, content);
    await create().catch(async (error) => {
      if (codeOf(error) !== 'EEXIST' && codeOf(error) !== 'EBUSY') throw error;
      await this.#delete(path);
      await create();
    });
    return this.#confirm(path, content.length);
  }

  async #extend(path: string, { length, ecBit }: Status, bytes: Buffer): Promise<void> {
    if (bytes.length === 0) return;
    if (!ecBit) await this.#client.call('POST', path, { op: 'APPEND' }, bytes);
    // CONCAT takes a list of paths, with no way to quote a comma.
    else if (dirname(path).includes(',')) await this.#rewrite(path, length, bytes);
    else await this.#concatenate(path, bytes);
    await this.#confirm(path, length + bytes.length);
  }

  /** An erasure-coded file refuses APPEND, but takes over the blocks of another. */
  async #concatenate(path: string, bytes: Buffer): Promise<void> {
    const part = draftOf(path);
    await this.#upload(part, bytes);
    await this.#client.call('POST', path, { op: 'CONCAT', sources: part });
  }

  async #confirm(path: string, length: number): Promise<Status> {
    const status = await this.#status(path);
    if (status?.length === length) return status;
    if (!status || status.length > length)
      throw fileError('ESTALE', `something else has removed or changed ${path} while it was being written`);
    throw fileError(
      'EIO',
      `a DataNode confirmed a write to ${path}, but the NameNode has ${status.length} of its ${length} bytes; a DataNode may be down or a quota used up, which the DataNodes' logs will say`,
    );
  }

  async #truncateInPlace(path: string, length: number): Promise<void> {
    // False means that the DataNodes are cutting the last block.
    for (let waitedMs = 0; waitedMs < RECOVERY_WAIT_MS; waitedMs += RECOVERY_POLL_MS) {
      if ((await this.#ask<{ boolean: boolean }>('POST', path, { op: 'TRUNCATE', newlength: length }))?.boolean) return;
      await pause(systemClock, RECOVERY_POLL_MS);
    }
    throw fileError('EBUSY', `HDFS has not finished truncating ${path}`);
  }

  /** Replaces the file, in one step, with its first `length` bytes and `more`. */
  async #rewrite(path: string, length: number, more: Buffer = Buffer.alloc(0)): Promise<void> {
    const chunkAt = async (start: number): Promise<Buffer> => {
      const wanted = Math.min(COPY_CHUNK_BYTES, length - start);
      const chunk = await this.read(path, start, wanted);
      if (chunk.length !== wanted) throw fileError('EIO', `HDFS gave ${chunk.length} of ${wanted} bytes of ${path}`);
      return chunk;
    };
    async function* content(): AsyncGenerator<Buffer> {
      for (let start = 0; start < length; start += COPY_CHUNK_BYTES) yield await chunkAt(start);
      yield more;
    }
    const draft = draftOf(path);
    await this.#upload(draft, { length: length + more.length, chunks: content });
    await this.#client.call('PUT', draft, { op: 'RENAME', destination: path, renameoptions: 'OVERWRITE' });
  }

  async #delete(path: string): Promise<void> {
    await this.#ask('DELETE', path, { op: 'DELETE', recursive: true });
  }

  async #status(path: string): Promise<Status | undefined> {
    return (await this.#ask<{ FileStatus: Status }>('GET', path, { op: 'GETFILESTATUS' }))?.FileStatus;
  }

  /** Gives undefined for a path that does not exist. */
  async #ask<T>(method: string, path: string, query: Query): Promise<T | undefined> {
    const answer = await unlessMissing(this.#client.call(method, path, query));
    return answer && JSON.parse(String(answer));
  }
}
