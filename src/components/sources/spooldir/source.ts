import { join, resolve } from 'node:path';
import { shownPath } from '../../../base/text/raw-paths.ts';
import { multilineOf } from '../intake/lines.ts';
import { pollingSource } from '../intake/polling.ts';
import { defineSource } from '../source.ts';
import { SPOOL_OPTIONS } from './options.ts';
import { SpoolReader } from './reader.ts';
import { Spooler } from './spooler.ts';

export const spooldirSource = defineSource({
  type: 'spooldir',
  aliases: ['org.apache.flume.source.SpoolDirectorySource'],
  summary: 'Reads each file that is put into a directory, exactly once, and then marks it as done.',
  options: SPOOL_OPTIONS,
  ignored: ['maxBackoff', 'bufferMaxLines'],
  check(options, problems) {
    if (!options['multiline.start'] || options.deserializer.type === 'LINE') return;
    problems.error('bad-value', 'multiline.start', {
      cause: 'only the LINE deserializer has lines to join',
      remedy: 'remove this key',
    });
  },
  describe: ({ spoolDir }) => spoolDir,
  async create(options, context) {
    const format = await options.deserializer.create({ ...options, multiline: multilineOf(options, context) });
    const root = join(shownPath(resolve(options.spoolDir)), '/');
    const stored = await context.inherit((others, own) =>
      [...others.keys()].filter((path) => path.startsWith(root) && !own.has(path)),
    );
    const spooler = new Spooler(options, new SpoolReader(options, format, stored, context), context);
    return pollingSource(
      context,
      () => spooler.look(),
      () => spooler.close(),
    );
  },
});
