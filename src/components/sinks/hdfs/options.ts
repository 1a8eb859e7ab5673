import { messageOf } from '../../../base/errors/error.ts';
import { componentOption } from '../../../config/by-type.ts';
import { type RoundUnit, Template } from '../../../config/dialect/escapes.ts';
import { TimeZone } from '../../../config/dialect/time-zone.ts';
import { type OptionValues, opt } from '../../../config/options.ts';
import type { Section } from '../../../config/section.ts';
import type { SinkFiles } from '../../../services/file-systems/file-system.ts';
import { type Location, locateForSink } from '../../../services/file-systems/locate.ts';
import { SERIALIZERS } from '../../serializers/catalog.ts';
import { hadoopCodec } from '../../serializers/containers/hadoop-codecs.ts';
import { PathTemplate } from './path.ts';

const template = (doc: string, fallback?: string) =>
  opt.parsed(
    {
      doc,
      default: fallback === undefined ? undefined : new Template(fallback),
      example: 'a path such as /logs/%Y-%m-%d',
    },
    (text) => new Template(text),
  );

const ROUND_MAX: Readonly<Record<string, number>> = { second: 60, minute: 60, hour: 24 };

export const HDFS_OPTIONS = {
  'hdfs.path': template(
    'The directory, with escapes: local, `hdfs://`, `webhdfs://` or `s3a://`. S3 needs the package `@aws-sdk/client-s3`.',
  ),
  'hdfs.filePrefix': template('The start of each name, with escapes.', 'FlumeData'),
  'hdfs.fileSuffix': opt.string({ doc: "Its end. By default the codec's extension.", default: '' }),
  'hdfs.inUsePrefix': opt.string({ doc: 'Before the name of a file that is being written.', default: '' }),
  'hdfs.inUseSuffix': opt.string({ doc: 'After it.', default: '.tmp' }),
  'hdfs.emptyInUseSuffix': opt.boolean({ doc: 'Have no in-use suffix.', default: false }),
  'hdfs.rollInterval': opt.int({ doc: 'Seconds until a file is closed; 0 is never.', default: 30 }),
  'hdfs.rollSize': opt.int({ doc: 'Bytes of bodies that fill a file; 0 is no limit.', default: 1024 }),
  'hdfs.rollCount': opt.int({ doc: 'Events that fill a file; 0 is no limit.', default: 10 }),
  'hdfs.idleTimeout': opt.int({ doc: 'Seconds without an event until a file is closed; 0 is never.', default: 0 }),
  'hdfs.maxOpenFiles': opt.int({ doc: 'Past this many, the one used longest ago is closed.', min: 1, default: 5000 }),
  'hdfs.batchSize': opt.int({ doc: 'Events in a batch. A sink that is behind joins several.', min: 1, default: 1000 }),
  'hdfs.fileType': opt.choice({
    doc: 'For plain text, `DataStream`.',
    of: ['SequenceFile', 'DataStream', 'CompressedStream'],
    default: 'SequenceFile',
  }),
  'hdfs.writeFormat': opt.string({
    doc: "The class of a SequenceFile's values: `Writable` or `Text`.",
    default: 'Writable',
  }),
  'hdfs.codeC': opt.optional(
    opt.parsed({ doc: 'gzip, deflate, bzip2 or snappy.', example: 'gzip, deflate, bzip2 or snappy' }, hadoopCodec),
  ),
  'hdfs.round': opt.boolean({ doc: 'Round the time in escapes down.', default: false }),
  'hdfs.roundUnit': opt.string({ doc: '`second`, `minute` or `hour`.', default: 'second' }),
  'hdfs.roundValue': opt.int({ doc: 'To a multiple of this many, within the minute, hour or day.', default: 1 }),
  'hdfs.timeZone': opt.optional(
    opt.string({ doc: "For escapes, such as `Asia/Shanghai` or `GMT+8`. By default the system's." }),
  ),
  'hdfs.useLocalTimeStamp': opt.boolean({
    doc: 'Take the time from the clock, not from the header `timestamp`.',
    default: false,
  }),
  'hdfs.webhdfsAddresses': opt.optional(
    opt.list({
      doc: "The NameNodes' web addresses, as `HOST:PORT` or URLs. By default those in `HADOOP_CONF_DIR`, else the path's host on port 9870.",
    }),
  ),
  'hdfs.proxyUser': opt.optional(
    opt.string({ doc: "The user to write to HDFS as, on behalf of `HADOOP_USER_NAME` or the process's own." }),
  ),
  'hdfs.callTimeout': opt.int({ doc: 'Milliseconds for each call to HDFS.', default: 30_000 }),
  's3.endpoint': opt.optional(
    opt.string({ doc: "A URL in place of AWS's. Credentials are the AWS SDK's usual ones." }),
  ),
  's3.region': opt.optional(opt.string({ doc: 'By default `AWS_REGION`.' })),
  serializer: componentOption(
    { doc: 'For the two stream types: a serializer, with its keys under `serializer.`.', default: 'text' },
    SERIALIZERS,
  ),
};

export type HdfsOptions = OptionValues<typeof HDFS_OPTIONS>;

export const pathsOf = (options: HdfsOptions): PathTemplate =>
  new PathTemplate(options['hdfs.path'], options['hdfs.filePrefix']);

export function locationOf(options: HdfsOptions, staging = ''): Location<SinkFiles> {
  const urls = options['hdfs.webhdfsAddresses']?.map((address) =>
    address.includes('://') ? address : `http://${address}`,
  );
  const hdfs = { urls, proxyUser: options['hdfs.proxyUser'], timeoutMs: options['hdfs.callTimeout'] || undefined };
  return locateForSink(pathsOf(options).base, hdfs, {
    staging,
    endpoint: options['s3.endpoint'],
    region: options['s3.region'],
  });
}

export function roundingOf(options: HdfsOptions): { unit: RoundUnit; value: number } | undefined {
  const unit = options['hdfs.roundUnit'].toLowerCase();
  return options['hdfs.round'] && Object.hasOwn(ROUND_MAX, unit)
    ? { unit: unit as RoundUnit, value: options['hdfs.roundValue'] }
    : undefined;
}

export function checkOptions(options: HdfsOptions, problems: Pick<Section, 'error' | 'warn'>): void {
  const { 'hdfs.fileType': fileType, 'hdfs.codeC': codec, 'hdfs.timeZone': zone } = options;
  const report = (severity: 'error' | 'warn', key: string, cause: string, remedy: string): void =>
    problems[severity]('bad-value', `hdfs.${key}`, { cause, remedy });
  try {
    for (const key of locationOf(options).unheeded ?? [])
      report('warn', 'path', `Hadoop's ${key} has no effect here`, 'docs/hdfs.md lists the keys that are obeyed');
  } catch (error) {
    report('error', 'path', messageOf(error), "correct the path, or Hadoop's configuration");
  }
  for (const key of ['path', 'filePrefix'] as const) {
    const [unknown] = options[`hdfs.${key}`].unknownLetters;
    if (unknown)
      report(
        'warn',
        key,
        `${unknown} is not an escape, and is replaced with nothing`,
        'use such as %Y-%m-%d; docs/migration.md lists them',
      );
  }
  if (fileType === 'CompressedStream' && !codec)
    report('error', 'codeC', 'CompressedStream needs a codec', 'set it to gzip, deflate, bzip2 or snappy');
  if (fileType === 'DataStream' && codec)
    report(
      'error',
      'codeC',
      'a DataStream is not compressed',
      'set hdfs.fileType = CompressedStream, or remove the codec',
    );
  if (fileType === 'SequenceFile' && !/^(?:writable|text)$/i.test(options['hdfs.writeFormat'])) {
    report(
      'error',
      'writeFormat',
      `"${options['hdfs.writeFormat']}" is neither Writable nor Text`,
      'use one of those; for plain text, set hdfs.fileType = DataStream',
    );
  }
  const rounding = roundingOf(options);
  if (options['hdfs.round'] && !rounding)
    report('warn', 'roundUnit', 'with this unit nothing is rounded, as in Flume', 'set it to second, minute or hour');
  const roundMax = ROUND_MAX[rounding?.unit ?? ''] ?? 0;
  if (rounding && (rounding.value < 1 || rounding.value > roundMax))
    report('error', 'roundValue', `it must be from 1 to ${roundMax}`, 'use a value in that range, or a larger unit');
  if (zone && !TimeZone.named(zone))
    report(
      'warn',
      'timeZone',
      `${zone} is not a zone, so GMT is used, as in Flume`,
      'write such as Asia/Shanghai or GMT+8',
    );
}
