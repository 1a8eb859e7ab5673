import { type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { makeDurableDirectory, syncDirectory } from '../../base/durable.ts';
import { codeOf } from '../../base/errors/error.ts';
import type { FileInfo, FileSystem } from './file-system.ts';

/** Gives undefined in place of the error for a path that does not exist. */
export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Gives fewer bytes only at the end of the file. */
export async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await file.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}

export async function withFile<T>(path: string, flags: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

async function infoOf(path: string): Promise<FileInfo | undefined> {
  const stats = await unlessMissing(stat(path));
  return (
    stats && { name: basename(path), isDirectory: stats.isDirectory(), size: stats.size, modifiedAt: stats.mtimeMs }
  );
}

export const localFiles: FileSystem = {
  async create(path) {
    await makeDurableDirectory(dirname(path));
    const file = await open(path, 'ax');
    await syncDirectory(dirname(path)).catch(async (error) => {
      await file.close();
      throw error;
    });
    return {
      async append(bytes) {
        for (let written = 0; written < bytes.length; ) written += (await file.write(bytes, written)).bytesWritten;
        await file.datasync();
      },
      close: () => file.close(),
    };
  },

  stat: infoOf,

  async list(directory) {
    const names = await unlessMissing(readdir(directory));
    if (!names) return undefined;
    const infos = await Promise.all(names.map((name) => infoOf(join(directory, name))));
    return infos.filter((info) => info !== undefined);
  },

  read: (path, position, length) => withFile(path, 'r', (file) => readAt(file, position, length)),

  truncate: (path, length) =>
    withFile(path, 'r+', async (file) => {
      if ((await file.stat()).size > length) await file.truncate(length);
      // Also if it is short enough already: an earlier attempt may have cut it and failed to sync.
      await file.datasync();
    }),

  async rename(from, to) {
    await rename(from, to);
    await syncDirectory(dirname(to));
  },

  async remove(path) {
    await rm(path, { recursive: true, force: true });
    await unlessMissing(syncDirectory(dirname(path)));
  },
};
