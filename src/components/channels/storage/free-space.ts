import { statfs } from 'node:fs/promises';
import { HeadgateError } from '../../../base/errors/error.ts';
import type { Clock } from '../../../base/time/clock.ts';

const FRESH_MS = 100;

/**
 * Makes a check that throws while the disk of `directory` has less than `bytesMin` free. That reserve is what lets
 * acknowledgements go on, so that the channel can drain. The check never waits: it goes by the last reading.
 */
export async function freeSpaceCheck(directory: string, bytesMin: number, clock: Clock): Promise<() => void> {
  let freeBytes = Number.POSITIVE_INFINITY;
  let readAt = 0;

  async function read(): Promise<void> {
    readAt = Number.POSITIVE_INFINITY;
    // If the file system cannot tell, a failing write will.
    const disk = await statfs(directory).catch(() => undefined);
    freeBytes = disk ? disk.bavail * disk.bsize : Number.POSITIVE_INFINITY;
    readAt = clock.monotonic();
  }

  await read();
  return () => {
    if (clock.monotonic() - readAt >= FRESH_MS) void read();
    if (freeBytes >= bytesMin) return;
    throw new HeadgateError(
      'CHANNEL_FULL',
      `the disk of ${directory} has ${freeBytes} bytes free, less than minimumRequiredSpace (${bytesMin}); free some, or lower that`,
    );
  };
}
