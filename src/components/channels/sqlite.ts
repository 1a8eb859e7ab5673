import { type OptionValues, opt } from '../../config/options.ts';
import { type Channel, type ChannelContext, type ChannelLimits, defineChannel } from './channel.ts';
import { reportFlumeData } from './storage/flume-data.ts';
import { FreeSpace } from './storage/free-space.ts';
import { checkLimits, LIVE_LIMITS, limitOptions, limitsOf } from './storage/limits.ts';
import { LogChannel } from './storage/log-channel.ts';
import { StoredLog } from './storage/stored-log.ts';

const LIMIT_OPTIONS = limitOptions({ capacity: 1_000_000, transactionCapacity: 10_000, byteCapacity: 0 });

const DISK_OPTIONS = {
  dataDirs: opt.list({
    doc: 'Comma-separated directories. The store lives in the first, unless `--data-dir` is given.',
    separator: ',',
    default: [],
  }),
  minimumRequiredSpace: opt.int({
    doc: 'Puts fail while the disk has fewer bytes free than this. Takes and acks go on.',
    default: 524_288_000,
  }),
  retain: opt.optional(
    opt.int({
      doc: 'Seconds from its arrival for which a delivered event is kept, so that a group can be rewound. It does not count against the capacity, and gives way when the disk is short. Without this key nothing new is retained, and 0 also deletes what is.',
    }),
  ),
};

/** Tuning for Flume's own log and checkpoint files. Here every commit is synced and there is nothing to replay. */
const FILE_CHANNEL_KEYS = [
  'checkpointDir',
  'checkpointInterval',
  'checkpointOnClose',
  'useDualCheckpoints',
  'backupCheckpointDir',
  'compressBackupCheckpoint',
  'maxFileSize',
  'fsyncPerTransaction',
  'fsyncInterval',
  'use-log-replay-v1',
  'use-fast-replay',
  'write-timeout',
  'checkpoint-timeout',
];

const UNSUPPORTED = {
  'encryption.*': {
    cause: 'Headgate does not encrypt its store',
    remedy: 'put the data directory on an encrypted volume, and remove the encryption keys',
  },
};

async function open(
  { dataDirs, minimumRequiredSpace, retain }: OptionValues<typeof DISK_OPTIONS>,
  limits: ChannelLimits,
  { name, groups, log, clock, openStore }: ChannelContext,
): Promise<Channel> {
  const store = await openStore(dataDirs[0]);
  const space = await FreeSpace.watch(store, minimumRequiredSpace, clock);
  const stored = await StoredLog.open(store, { name, groups, log, clock, retainMs: retain && retain * 1000 });
  return new LogChannel(stored, { name, limits, clock, space, groups });
}

export const sqliteChannel = defineChannel({
  type: 'sqlite',
  aliases: ['file', 'org.apache.flume.channel.file.FileChannel'],
  summary: 'Keeps events in the store. A put succeeds only once it is synced to disk.',
  options: { ...LIMIT_OPTIONS, ...DISK_OPTIONS },
  ignored: FILE_CHANNEL_KEYS,
  unsupported: UNSUPPORTED,
  check(options, problems) {
    checkLimits(options, problems);
    reportFlumeData(options, problems);
  },
  live: LIVE_LIMITS,
  storeDirectory: ({ dataDirs }) => dataDirs[0],
  create: (options, context) => open(options, limitsOf(options), context),
});

export const spillableChannel = defineChannel({
  type: 'SPILLABLEMEMORY',
  aliases: ['org.apache.flume.channel.SpillableMemoryChannel'],
  summary: "The SQLite channel under the keys of Flume's spillable one. Every event is on disk.",
  options: {
    memoryCapacity: opt.int({ doc: 'Added to `overflowCapacity` to give the capacity.', default: 10_000 }),
    overflowCapacity: opt.int({ doc: 'Added to `memoryCapacity` to give the capacity.', default: 100_000_000 }),
    overflowTimeout: LIMIT_OPTIONS['keep-alive'],
    transactionCapacity: LIMIT_OPTIONS.transactionCapacity,
    ...DISK_OPTIONS,
  },
  // Its byteCapacity bounds only the part that Flume keeps in memory.
  ignored: [
    ...FILE_CHANNEL_KEYS,
    'capacity',
    'keep-alive',
    'byteCapacity',
    'byteCapacityBufferPercentage',
    'avgEventSize',
    'overflowDeactivationThreshold',
  ],
  unsupported: UNSUPPORTED,
  check: reportFlumeData,
  storeDirectory: ({ dataDirs }) => dataDirs[0],
  create(options, context) {
    const capacity = options.memoryCapacity + options.overflowCapacity || 100_000_000;
    const limits = limitsOf({ ...options, capacity, byteCapacity: 0, 'keep-alive': options.overflowTimeout });
    return open(options, limits, context);
  },
});
