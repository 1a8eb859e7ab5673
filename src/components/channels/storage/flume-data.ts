import { readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Section } from '../../../config/section.ts';

function holdsFlumeLog(directory: string): boolean {
  try {
    return readdirSync(directory).some((name) => /^log-\d+$/.test(name) && statSync(join(directory, name)).size > 0);
  } catch {
    return false;
  }
}

/** Warns about the files of Flume's own file channel, which we neither read nor touch. */
export function reportFlumeData(
  { dataDirs }: { readonly dataDirs: readonly string[] },
  problems: Pick<Section, 'warn'>,
): void {
  const directories = dataDirs.length > 0 ? dataDirs : [join(homedir(), '.flume', 'file-channel', 'data')];
  for (const directory of directories.filter(holdsFlumeLog)) {
    problems.warn('flume-data', 'dataDirs', {
      cause: `${directory} holds the log files of Flume's file channel. They are left untouched, and any events in them are not delivered`,
      remedy:
        'to drain them, run Flume once more with this channel, no source, and an avro sink that points at Headgate; then delete them',
    });
  }
}
