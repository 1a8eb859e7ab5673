export interface FileInfo {
  readonly name: string;
  readonly isDirectory: boolean;
  readonly size: number;
  readonly modifiedAt: number;
}

/** A file that is being written, at its end only. */
export interface FileWriter {
  /** Resolves once the bytes would outlast a power cut. */
  append(bytes: Buffer): Promise<void>;
  close(): Promise<void>;
}

/** The little that file sinks, inputs and outputs need of a file system. Every change is durable when it resolves. */
export interface FileSystem {
  /** Makes missing directories. Rejects with the code EEXIST if the file is there. */
  create(path: string): Promise<FileWriter>;
  /** Undefined if there is nothing at the path. */
  stat(path: string): Promise<FileInfo | undefined>;
  /** Undefined if there is no such directory. */
  list(directory: string): Promise<FileInfo[] | undefined>;
  /** Gives fewer bytes only at the end of the file. */
  read(path: string, position: number, length: number): Promise<Buffer>;
  /** Cuts off what lies past `length`, and ends any writing that a dead process left unfinished. */
  truncate(path: string, length: number): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  /** Removes a file or a whole directory, if it is there. */
  remove(path: string): Promise<void>;
}

/** What a sink needs of it. `rename` is how a file is finished, also when its name stays the same. */
export type SinkFiles = Omit<FileSystem, 'list' | 'read'>;
