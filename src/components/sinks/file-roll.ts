import { join, resolve } from 'node:path';
import { componentOption } from '../../config/by-type.ts';
import { TimeZone } from '../../config/dialect/time-zone.ts';
import { opt } from '../../config/options.ts';
import { localFiles } from '../../services/file-systems/local.ts';
import { SERIALIZERS } from '../serializers/catalog.ts';
import { FileSink } from './rolling/file-sink.ts';
import { defineSink } from './sink.ts';

const localStamp = (time: number): string =>
  new Date(time + TimeZone.SYSTEM.offsetMs(time)).toISOString().replace(/\D/g, '').slice(0, 14);

export const fileRollSink = defineSink({
  type: 'file_roll',
  aliases: ['org.apache.flume.sink.RollingFileSink'],
  summary: 'Writes events to files in a local directory, exactly once, and starts a new file at intervals.',
  options: {
    'sink.directory': opt.string({ doc: 'It is created if need be.' }),
    'sink.rollInterval': opt.int({
      doc: "Seconds from a file's first event until it is closed; 0 is never.",
      default: 30,
    }),
    'sink.batchSize': opt.int({
      doc: 'Events in a batch. A sink that is behind joins several.',
      min: 1,
      default: 10_000,
    }),
    'sink.serializer': componentOption(
      { doc: 'A serializer, with its keys under `sink.serializer.`.', default: 'text' },
      SERIALIZERS,
    ),
    'sink.pathManager': opt.choice({
      doc: "Whether a name has the sink's start in milliseconds, or the file's own local time.",
      of: ['DEFAULT', 'ROLLTIME'],
      default: 'DEFAULT',
    }),
    'sink.pathManager.prefix': opt.string({ doc: 'The start of each name.', default: '' }),
    'sink.pathManager.extension': opt.string({ doc: 'Its end, after a dot.', default: '' }),
  },
  describe: (options) => options['sink.directory'],
  async create(options, context) {
    const { 'sink.pathManager.prefix': prefix, 'sink.pathManager.extension': extension } = options;
    const started = String(context.clock.now());
    let [series, number] = ['', 0];

    function nextName(): { path: string; finalPath: string } {
      const current = options['sink.pathManager'] === 'ROLLTIME' ? localStamp(context.clock.now()) : started;
      [series, number] = [current, current === series ? number + 1 : 1];
      const path = join(
        resolve(options['sink.directory']),
        `${prefix}${series}-${number}${extension && `.${extension}`}`,
      );
      return { path, finalPath: path };
    }

    return FileSink.start(
      {
        files: localFiles,
        origin: 'file://',
        batchSize: options['sink.batchSize'],
        serializer: await options['sink.serializer'].create(context),
        rollIntervalMs: options['sink.rollInterval'] * 1000,
        idleTimeoutMs: 0,
        rollSize: 0,
        rollCount: 0,
        openFilesMax: 100,
        nextName,
      },
      context,
    );
  },
});
