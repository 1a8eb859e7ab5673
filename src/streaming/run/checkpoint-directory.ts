import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { HeadgateError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { locate } from '../../services/file-systems/locate.ts';
import { STORE_FILE } from '../../store/schema.ts';

/** The local directory that a `checkpointDir` means. A scheme has two letters or more, unlike a Windows drive. */
export function checkpointDirectory(given: string, log: Logger): string {
  const scheme = /^([a-z][a-z0-9+.-]+):\//i.exec(given)?.[1]?.toLowerCase();
  if (!scheme) return given;
  // Only the scheme is shown, since a URL may hold a password.
  if (existsSync(join(given, STORE_FILE))) {
    const remedy = 'move it, and give its new path';
    log.warn(
      `the checkpoint is not at its ${scheme}: URL, but in the local folder ${resolve(`${scheme}:`)}; ${remedy}`,
    );
    return given;
  }
  if (/^file:(?:\/\/(?:localhost)?)?\/(?!\/)/i.test(given)) return locate(given).path;
  const cause = `a checkpoint is a database on a local disk, and cannot be at this ${scheme}: URL`;
  throw new HeadgateError(
    'INVALID_ARGUMENT',
    `${cause}; give a local directory, such as ./state or file:///var/lib/job`,
  );
}
