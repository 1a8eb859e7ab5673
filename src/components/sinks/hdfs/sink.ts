import { join } from 'node:path/posix';
import { localHost } from '../../../base/local-host.ts';
import { TimeZone } from '../../../config/dialect/time-zone.ts';
import { compressedStream } from '../../serializers/containers/hadoop-codecs.ts';
import { sequenceFile } from '../../serializers/containers/sequence-file.ts';
import type { Serializer } from '../../serializers/serializer.ts';
import { FileSink } from '../rolling/file-sink.ts';
import { defineSink, type SinkContext } from '../sink.ts';
import { checkOptions, HDFS_OPTIONS, type HdfsOptions, locationOf, pathsOf, roundingOf } from './options.ts';

const KERBEROS = {
  cause: 'Headgate does not do Kerberos',
  remedy: 'write to a cluster with simple authentication, or keep Flume for this last hop',
};

async function serializerOf(options: HdfsOptions, context: SinkContext): Promise<Serializer> {
  const codec = options['hdfs.codeC'];
  if (options['hdfs.fileType'] === 'SequenceFile') {
    return sequenceFile(/text/i.test(options['hdfs.writeFormat']) ? 'Text' : 'Writable', codec, context.clock);
  }
  const serializer = await options.serializer.create(context);
  return codec ? compressedStream(serializer, codec) : serializer;
}

/** Shared by all the sinks of the process, so that two never choose one name. */
let lastCounter = 0;

export const hdfsSink = defineSink({
  type: 'hdfs',
  aliases: ['org.apache.flume.sink.hdfs.HDFSEventSink'],
  summary: "Writes events to files, exactly once, in directories that the events' times and headers choose.",
  options: HDFS_OPTIONS,
  ignored: [
    'threadsPoolSize',
    'rollTimerPoolSize',
    'closeTries',
    'retryInterval',
    'minBlockReplicas',
    'useRawLocalFileSystem',
    'txnEventMax',
  ].map((key) => `hdfs.${key}`),
  unsupported: { 'hdfs.kerberosPrincipal': KERBEROS, 'hdfs.kerberosKeytab': KERBEROS },
  check: checkOptions,
  describe: (options) => `${locationOf(options).shown}/${pathsOf(options).rest}.*`,
  async create(options, context) {
    const { clock } = context;
    const [paths, { files, origin, path: base, fileBytesMax }, zone] = [
      pathsOf(options),
      locationOf(options, join(context.store.directory, 's3-staging')),
      options['hdfs.timeZone'],
    ];
    const relativePathOf = paths.compile({
      zone: zone === undefined ? TimeZone.SYSTEM : (TimeZone.named(zone) ?? TimeZone.UTC),
      rounding: roundingOf(options),
      now: options['hdfs.useLocalTimeStamp'] ? () => clock.now() : undefined,
      host: paths.rest.usesHost ? await localHost() : undefined,
    });
    const suffix = options['hdfs.fileSuffix'] || (options['hdfs.codeC']?.extension ?? '');
    const inUseSuffix = options['hdfs.emptyInUseSuffix'] ? '' : options['hdfs.inUseSuffix'];

    function nextName(bucket: string): { path: string; finalPath: string } {
      const [relative = ''] = bucket.split('\0');
      const cut = relative.lastIndexOf('/') + 1;
      lastCounter = Math.max(lastCounter, clock.now()) + 1;
      const [directory, name] = [join(base, relative.slice(0, cut)), `${relative.slice(cut)}.${lastCounter}${suffix}`];
      return {
        path: join(directory, options['hdfs.inUsePrefix'] + name + inUseSuffix),
        finalPath: join(directory, name),
      };
    }

    return FileSink.start(
      {
        files,
        origin,
        batchSize: options['hdfs.batchSize'],
        serializer: await serializerOf(options, context),
        rollIntervalMs: options['hdfs.rollInterval'] * 1000,
        idleTimeoutMs: options['hdfs.idleTimeout'] * 1000,
        rollSize: fileBytesMax
          ? Math.min(fileBytesMax, options['hdfs.rollSize'] || fileBytesMax)
          : options['hdfs.rollSize'],
        rollCount: options['hdfs.rollCount'],
        openFilesMax: options['hdfs.maxOpenFiles'],
        bucketOf: relativePathOf,
        nextName,
        // If the fixed part of the path is at fault, every event would be blamed.
        blamesEvent: async () => paths.rest.text.includes('%{') && (await files.stat(base))?.isDirectory !== false,
      },
      context,
    );
  },
});
