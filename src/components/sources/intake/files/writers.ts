/** Asks Linux's /proc which files are open for writing. That is evidence that more may come, where a pause is none. */
import { readdir, readFile, readlink, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { codeOf } from '../../../../base/errors/error.ts';
import { inParallel } from '../../../../base/in-parallel.ts';
import { pathFromBytes } from '../../../../base/text/raw-paths.ts';
import { fileKeyOf } from '../../../../store/own-files.ts';

/** The kernel's fixed number for the namespace from which every process can be seen. */
const HOST_PID_NAMESPACE = 'pid:[4026531836]';
const ACCESS_MODE = 0o3;

export interface Writers {
  /** Process ids, by the device and inode of their file. */
  readonly byKey: ReadonlyMap<string, string>;
  /** False if a process of this machine could not be looked at: another user's, or one outside our container. */
  readonly isComplete: boolean;
}

/** The present or last path of an open file, given its link in /proc. */
export async function pathBehind(link: string): Promise<string> {
  return pathFromBytes(await readlink(link, 'buffer')).replace(/ \(deleted\)$/, '');
}

/** Only files with these paths' names are looked at closely, so that an unrelated dead mount cannot hold it up. */
export async function findWriters(paths: readonly string[]): Promise<Writers> {
  const [names, byKey] = [new Set(paths.map((path) => basename(path))), new Map<string, string>()];
  if (process.platform !== 'linux' || names.size === 0) return { byKey, isComplete: false };
  let isComplete = true;
  const unseen = (error: unknown): undefined => {
    // A process or descriptor that has gone meanwhile writes nothing.
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ESRCH') isComplete = false;
  };

  async function inspect(pid: string, fd: string): Promise<void> {
    const link = `/proc/${pid}/fd/${fd}`;
    if (!names.has(basename(await pathBehind(link)))) return;
    const flags = /^flags:\s*(\d+)/m.exec(await readFile(`/proc/${pid}/fdinfo/${fd}`, 'latin1'))?.[1] ?? '0';
    if (Number.parseInt(flags, 8) & ACCESS_MODE) byKey.set(fileKeyOf(await stat(link, { bigint: true })), pid);
  }

  const pids = ((await readdir('/proc').catch(unseen)) ?? []).filter((name) => /^\d+$/.test(name));
  await inParallel(pids, 4, async (pid) => {
    const descriptors = (await readdir(`/proc/${pid}/fd`).catch(unseen)) ?? [];
    await inParallel(descriptors, 8, (fd) => inspect(pid, fd).catch(unseen));
  });
  const namespace = await readlink('/proc/self/ns/pid').catch(unseen);
  return { byKey, isComplete: isComplete && pids.includes('1') && namespace === HOST_PID_NAMESPACE };
}
