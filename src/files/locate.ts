import { resolve } from 'node:path';
import { HeadgateError } from '../errors/error.ts';
import type { FileSystem } from './file-system.ts';
import { localFiles } from './local.ts';

export interface Location {
  readonly files: FileSystem;
  /** Names the file system, as in `file://`. */
  readonly origin: string;
  readonly path: string;
  /** Where it really is, for people. */
  readonly shown: string;
}

/** Finds the file system of a path or a URI. As in Hadoop, `%` in a URI is not an escape. */
export function locate(uri: string): Location {
  const [, scheme, path = uri] = /^([a-z][a-z0-9+.-]+):(?:\/\/[^/]*)?(.*)$/is.exec(uri) ?? [];
  if (scheme === undefined || scheme.toLowerCase() === 'file')
    return { files: localFiles, origin: 'file://', path: resolve(path), shown: `file://${resolve(path)}` };
  throw new HeadgateError('INVALID_ARGUMENT', `there is no file system for ${scheme}:; use a local path or file://`);
}
