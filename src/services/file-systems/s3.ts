import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { basename } from 'node:path/posix';
import type { S3, S3ClientConfig } from '@aws-sdk/client-s3';
import { messageOf } from '../../base/errors/error.ts';
import type { FileInfo, FileWriter, SinkFiles } from './file-system.ts';
import { localFiles } from './local.ts';

/** One upload takes 5 GiB at most, so files are rolled well before that. */
export const S3_FILE_BYTES_MAX = 2 * 1024 ** 3;

/** S3 cannot append, so a file in use lies on the local disk. Giving it its final name uploads it. */
export class StagedS3 implements SinkFiles {
  readonly #bucket: string;
  readonly #staging: string;
  readonly #config: S3ClientConfig;
  #client: Promise<S3> | undefined;

  constructor(bucket: string, staging: string, config: S3ClientConfig) {
    this.#bucket = bucket;
    this.#staging = join(staging, bucket);
    this.#config = config;
  }

  create(path: string): Promise<FileWriter> {
    return localFiles.create(this.#local(path));
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const staged = await localFiles.stat(this.#local(path));
    if (staged) return staged;
    const object = await this.#call((s3) =>
      s3
        .headObject(this.#object(path))
        .catch((error) => (error.name === 'NotFound' ? undefined : Promise.reject(error))),
    );
    return (
      object && {
        name: basename(path),
        isDirectory: false,
        size: object.ContentLength ?? 0,
        modifiedAt: Number(object.LastModified),
      }
    );
  }

  async truncate(path: string, length: number): Promise<void> {
    if (await localFiles.stat(this.#local(path))) await localFiles.truncate(this.#local(path), length);
  }

  /** Safe to repeat: the same bytes go to the same key. */
  async rename(from: string, to: string): Promise<void> {
    const staged = await localFiles.stat(this.#local(from));
    if (!staged) return;
    const Body = createReadStream(this.#local(from));
    await this.#call((s3) => s3.putObject({ ...this.#object(to), Body, ContentLength: staged.size })).finally(() =>
      Body.destroy(),
    );
    await this.remove(from);
  }

  /** It never removes an object. */
  remove(path: string): Promise<void> {
    return localFiles.remove(this.#local(path));
  }

  /** Flat, so that no empty directories pile up. */
  #local(path: string): string {
    return join(this.#staging, createHash('sha256').update(path).digest('hex').slice(0, 32));
  }

  #object(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: path.slice(1) };
  }

  async #call<T>(request: (s3: S3) => Promise<T>): Promise<T> {
    const requestHandler = { connectionTimeout: 20_000, socketTimeout: 60_000 };
    this.#client ??= import('@aws-sdk/client-s3').then(
      ({ S3 }) => new S3({ ...this.#config, requestHandler, followRegionRedirects: true }),
    );
    try {
      return await request(await this.#client);
    } catch (error) {
      throw new Error(`the S3 bucket ${this.#bucket}: ${messageOf(error)}`, { cause: error });
    }
  }
}
