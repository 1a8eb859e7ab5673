import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ManualClock } from '../../../src/base/time/manual-clock.ts';
import { RollingFiles } from '../../../src/components/sinks/rolling/rolling-files.ts';
import { localFiles } from '../../../src/services/file-systems/local.ts';
import { filesIn, tempDir, textsIn } from '../../support/files.ts';

/** A file that a crash left in use, with more in it than was acknowledged. */
function leftInUse() {
  const directory = tempDir();
  const path = join(directory, 'file.tmp');
  writeFileSync(path, 'kept, and not kept');
  const stored = new Map([[path, JSON.stringify({ origin: 'here', finalPath: join(directory, 'file'), length: 4 })]]);
  const finish = ({ files = localFiles, write = async (_updates) => {} } = {}) =>
    new RollingFiles({ files, origin: 'here' }, stored, {
      positions: { write },
      clock: new ManualClock(),
      warn() {},
    }).close();
  return { directory, finish };
}

const failing = () => Promise.reject(new Error('the disk is failing'));

test('a file is not cut while the store cannot commit, since a failed commit may yet claim its bytes', async () => {
  const { directory, finish } = leftInUse();
  await finish({ write: failing });
  expect(textsIn(directory)).toEqual(['kept, and not kept']);
  await finish();
  expect([Object.keys(filesIn(directory)), textsIn(directory)]).toEqual([['file'], ['kept']]);
});

test('a file whose rename was never synced is remembered until its directory has been', async () => {
  const { finish } = leftInUse();
  const forgotten = [];
  const write = async ([[path, record]]) => void (record === undefined && forgotten.push(path));
  const rename = (from, to) => localFiles.rename(from, to).then(failing);
  await finish({ write, files: { ...localFiles, rename, remove: failing } });
  expect(forgotten).toEqual([]);
  await finish({ write });
  expect(forgotten).toHaveLength(1);
});
