import { pollingSource } from '../intake/polling.ts';
import { defineSource } from '../source.ts';
import { SPOOL_OPTIONS } from './options.ts';
import { Spooler } from './spooler.ts';

export const spooldirSource = defineSource({
  type: 'spooldir',
  aliases: ['org.apache.flume.source.SpoolDirectorySource'],
  summary: 'Reads each file that is put into a directory, exactly once, and then marks it as done.',
  options: SPOOL_OPTIONS,
  ignored: ['maxBackoff', 'bufferMaxLines'],
  describe: ({ spoolDir }) => spoolDir,
  async create(options, context) {
    const spooler = new Spooler(
      options,
      await options.deserializer.create(options),
      await context.positions.read(),
      context,
    );
    return pollingSource(context, () => spooler.look());
  },
});
