import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { basename } from 'node:path/posix';
import type { HeadObjectOutput, S3, S3ClientConfig } from '@aws-sdk/client-s3';
import { messageOf } from '../../base/errors/error.ts';
import { sharedAbortController } from '../../base/time/abort.ts';
import type { S3aSettings } from '../hadoop/s3a.ts';
import { type FileInfo, type FileWriter, fileError, type SinkFiles } from './file-system.ts';
import { localFiles } from './local.ts';

/** One upload takes 5 GiB at most, so files are rolled well before that. */
export const S3_FILE_BYTES_MAX = 2 * 1024 ** 3;

const KEY_BYTES_MAX = 1024;
/** The metadata by which an upload is recognised. An ETag is not the MD5 if the object is encrypted. */
const DIGEST = 'headgate-md5';

/** Without a logger the SDK writes to the console. Its failures reach us as rejections anyway. */
const SILENT = { debug() {}, info() {}, warn() {}, error() {} };

export interface S3Settings extends Pick<S3aSettings, 'upload' | 'access'> {
  readonly bucket: string;
  /** A local directory. */
  readonly staging: string;
  readonly client: S3ClientConfig;
}

async function md5Of(path: string): Promise<string> {
  const hash = createHash('md5');
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest('base64');
}

/**
 * S3 cannot append, so a file in use lies on the local disk. Giving it its final name uploads it, and the local file
 * goes only once the bucket is seen to hold the same bytes.
 */
export class StagedS3 implements SinkFiles {
  readonly #settings: S3Settings;
  readonly #connected = sharedAbortController();
  #client: Promise<S3> | undefined;

  constructor(settings: S3Settings) {
    this.#settings = settings;
  }

  create(path: string, content?: Buffer): Promise<FileWriter> {
    return localFiles.create(this.#local(path), content);
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const staged = await localFiles.stat(this.#local(path));
    if (staged) return staged;
    const object = await this.#head(path);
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

  /** Safe to repeat: an object with the same bytes counts as this file. */
  async rename(from: string, to: string): Promise<void> {
    const local = this.#local(from);
    const staged = await localFiles.stat(local);
    if (!staged) return;
    const md5 = await md5Of(local);
    const isSame = (object?: HeadObjectOutput): boolean =>
      object?.ContentLength === staged.size && object.Metadata?.[DIGEST] === md5;
    const existing = await this.#head(to);
    if (existing && !isSame(existing)) throw fileError('EEXIST', `${to} exists already`);
    if (!existing) await this.#upload(local, to, staged.size, md5);
    if (!existing && !isSame(await this.#head(to)))
      throw fileError(
        'EIO',
        `the S3 bucket ${this.#settings.bucket} confirmed the upload of ${to}, but does not hold it`,
      );
    await this.remove(from);
  }

  /** It never removes an object. */
  remove(path: string): Promise<void> {
    return localFiles.remove(this.#local(path));
  }

  disconnect(): void {
    this.#connected.abort();
  }

  /** Flat, so that no empty directories pile up. */
  #local(path: string): string {
    const { staging, bucket } = this.#settings;
    return join(staging, bucket, createHash('sha256').update(path).digest('hex').slice(0, 32));
  }

  #object(path: string): { Bucket: string; Key: string } {
    const { bucket, access } = this.#settings;
    const key = path.slice(1);
    if (Buffer.byteLength(key) > KEY_BYTES_MAX)
      throw fileError('ENAMETOOLONG', `the key of an S3 object has ${KEY_BYTES_MAX} bytes at most`);
    return { ...access, Bucket: bucket, Key: key };
  }

  #head(path: string): Promise<HeadObjectOutput | undefined> {
    const object = this.#object(path);
    return this.#call((s3, options) =>
      s3.headObject(object, options).catch((error) => (error.name === 'NotFound' ? undefined : Promise.reject(error))),
    );
  }

  async #upload(local: string, path: string, ContentLength: number, md5: string): Promise<void> {
    const object = { ...this.#settings.upload, ...this.#object(path), Metadata: { [DIGEST]: md5 } };
    await this.#call((s3, options) => {
      const Body = createReadStream(local);
      // The SDK does not listen for a body's errors, and one that no one hears ends the process.
      return new Promise((resolve, reject) => {
        Body.on('error', reject);
        s3.putObject({ ...object, Body, ContentLength, ContentMD5: md5 }, options).then(resolve, reject);
      }).finally(() => Body.destroy());
    });
  }

  async #call<T>(request: (s3: S3, options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    const { bucket, client } = this.#settings;
    this.#client ??= import('@aws-sdk/client-s3').then(
      ({ S3 }) =>
        new S3({
          ...client,
          requestHandler: { connectionTimeout: 20_000, socketTimeout: 60_000 },
          followRegionRedirects: true,
          logger: SILENT,
          // Content-MD5 does that job, and older servers store the SDK's checksum trailer as part of the object.
          requestChecksumCalculation: 'WHEN_REQUIRED',
        }),
    );
    try {
      return await request(await this.#client, { abortSignal: this.#connected.signal });
    } catch (error) {
      // The answer to a HEAD has no body to say what is wrong.
      const status = (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
      const remedy = status === 403 ? '; check the credentials, which must be allowed to list, get and put' : '';
      throw new Error(`the S3 bucket ${bucket}: ${messageOf(error)}${status ? ` (status ${status})` : ''}${remedy}`, {
        cause: error,
      });
    }
  }
}
