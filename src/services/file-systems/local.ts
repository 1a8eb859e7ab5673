import { type FileHandle, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { makeDurableDirectory, syncDirectory } from '../../base/durable.ts';
import { codeOf } from '../../base/errors/error.ts';
import { type FileInfo, type FileSystem, type FileWriter, fileError } from './file-system.ts';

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

async function writerOf(file: FileHandle, path: string): Promise<FileWriter> {
  const { ino } = await file.stat();
  let length = 0;
  return {
    async append(bytes) {
      for (let written = 0; written < bytes.length; ) written += (await file.write(bytes, written)).bytesWritten;
      await file.datasync();
      length += bytes.length;
      // Writes to a file that has been deleted succeed all the same.
      const found = await unlessMissing(stat(path));
      if (found?.ino !== ino || found.size !== length)
        throw fileError('ESTALE', `something else has removed or changed ${path} while it was being written`);
    },
    close: () => file.close(),
  };
}

export const localFiles: FileSystem = {
  async create(path, content) {
    await makeDurableDirectory(dirname(path)).catch((error) => {
      throw codeOf(error) === 'EEXIST' ? fileError('ENOTDIR', `${dirname(path)} is not a directory`) : error;
    });
    const file = await open(path, 'ax');
    try {
      const writer = await writerOf(file, path);
      if (content) await writer.append(content);
      await syncDirectory(dirname(path));
      return writer;
    } catch (error) {
      await file.close();
      throw error;
    }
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
    if (from !== to && (await infoOf(to))) throw fileError('EEXIST', `${to} exists already`);
    await rename(from, to);
    await syncDirectory(dirname(to));
  },

  async remove(path) {
    await rm(path, { recursive: true, force: true });
    await unlessMissing(syncDirectory(dirname(path)));
  },
};
