import { basename, dirname, join } from 'node:path/posix';
import type { FileSystem } from '../../services/file-systems/file-system.ts';
import { locate } from '../../services/file-systems/locate.ts';
import { formatRecord } from './format.ts';
import type { Output } from './output.ts';

const WRITE_CHARACTERS = 4 * 1024 * 1024;

/** Spark's layout: a directory for each batch, a part file for each partition, and `_SUCCESS`. It appears whole or not at all. */
export function textFilesOutput(prefix: string, suffix: string): Output<unknown> {
  const nameAt = (time: number): string => `${prefix && `${prefix}-`}${time}${suffix && `.${suffix}`}`;
  locate(nameAt(0)); // Refuses a bad path now rather than in the first batch.
  return {
    name: 'saveAsTextFiles',
    async write(partitions, { time }) {
      const { files, path } = locate(nameAt(time));
      const draft = join(dirname(path), `.${basename(path)}.tmp`);
      await files.remove(draft);
      for (const [index, records] of partitions.entries()) {
        await writeLines(files, join(draft, `part-${String(index).padStart(5, '0')}`), records);
      }
      await writeLines(files, join(draft, '_SUCCESS'), []);
      // A replay finds its own earlier result here. Moving that away first keeps a half-deleted directory out of sight.
      const replaced = `${draft}.old`;
      const isReplay = (await files.stat(path)) !== undefined;
      if (isReplay) await files.remove(replaced).then(() => files.rename(path, replaced));
      await files.rename(draft, path);
      await files.remove(replaced);
    },
  };
}

async function writeLines(files: FileSystem, path: string, records: readonly unknown[]): Promise<void> {
  const file = await files.create(path);
  try {
    let text = '';
    for (const record of records) {
      text += `${formatRecord(record)}\n`;
      if (text.length < WRITE_CHARACTERS) continue;
      await file.append(Buffer.from(text));
      text = '';
    }
    if (text) await file.append(Buffer.from(text));
  } finally {
    await file.close();
  }
}
