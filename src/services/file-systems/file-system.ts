import { codeOf } from '../../base/errors/error.ts';

export interface FileInfo {
  readonly name: string;
  readonly isDirectory: boolean;
  readonly size: number;
  readonly modifiedAt: number;
}

/** A file that is being written, at its end only. */
export interface FileWriter {
  /**
   * Resolves once the file system, asked afterwards, holds the bytes under the file's name. Rejects with the code
   * ESTALE if someone else has removed or changed the file. After any other failure, some of the bytes may be there.
   */
  append(bytes: Buffer): Promise<void>;
  close(): Promise<void>;
}

/** The little that file sinks, inputs and outputs need of a file system. Every change is durable when it resolves. */
export interface FileSystem {
  /** Makes missing directories, and writes `content` as `append` would. Rejects with EEXIST if the file is there. */
  create(path: string, content?: Buffer): Promise<FileWriter>;
  /** Undefined if there is nothing at the path. */
  stat(path: string): Promise<FileInfo | undefined>;
  /** Undefined if there is no such directory. */
  list(directory: string): Promise<FileInfo[] | undefined>;
  /** Gives fewer bytes only at the end of the file. */
  read(path: string, position: number, length: number): Promise<Buffer>;
  /** Cuts off what lies past `length`, and ends any writing that a dead process left unfinished. */
  truncate(path: string, length: number): Promise<void>;
  /** Never replaces anything: it rejects with EEXIST instead. */
  rename(from: string, to: string): Promise<void>;
  /** Removes a file or a whole directory, if it is there. */
  remove(path: string): Promise<void>;
  /** Makes the calls that wait for a server fail, and all later ones. */
  disconnect?(): void;
}

/** What a sink needs of it. `rename` is how a file is finished, also when its name stays the same. */
export type SinkFiles = Omit<FileSystem, 'list' | 'read'>;

/** An error with one of the system's codes, so that callers treat every file system alike. */
export const fileError = (code: string, message: string): Error => Object.assign(new Error(message), { code });

/** Whether a path can never be used, whatever state its file system is in. */
export const isBadName = (error: unknown): boolean =>
  ['ENAMETOOLONG', 'ENOTDIR', 'EINVAL'].includes(codeOf(error) ?? '');
