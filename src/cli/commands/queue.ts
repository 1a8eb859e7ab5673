import { Command } from 'commander';
import { counted } from '../../agent/holdings/holding.ts';
import { HeadgateError } from '../../base/errors/error.ts';
import { printable } from '../../base/log/printable.ts';
import { OFFSET_MAX } from '../../store/schema.ts';
import { chooseChannel, withAdminFlags } from '../admin-client.ts';
import { examples, integer, moment, nonEmpty } from '../arguments.ts';
import { eventLine, jsonLine, writeOut } from '../output.ts';
import { formatCount, Progress } from '../progress.ts';
import { type QueueFlags, type Queues, withQueues } from '../queue-access.ts';
import { backUp, rewind, search, setAside, skip } from '../queue-actions.ts';
import { exportEvents, importEvents } from '../queue-transfer.ts';
import { checkHasStore } from '../stopped-store.ts';
import { formatAge, formatTable } from '../table.ts';

const CHANNEL = ['[channel]', 'by default the only one'] as const;
const GROUP = ['--group <group>', "by default the channel's only one"] as const;
const SINCE = [
  '--since <time>',
  'stored at or after this: 2026-12-21T03:00Z, or 10m for ten minutes ago',
  moment,
] as const;
const anOffset = integer(0, OFFSET_MAX);

const acting =
  <F extends QueueFlags>(work: (queues: Queues, channel: string | undefined, flags: F) => Promise<void>) =>
  (channel: string | undefined, flags: F): Promise<void> =>
    withQueues(flags, (queues) => work(queues, channel, flags));

export function queueCommand(): Command {
  const queue = new Command('queue').description(
    "Look into channels, and act on them: a running agent's or, with --data-dir, those of a stopped store.",
  );
  const addOffline = (name: string, description: string, ...usages: string[]): Command =>
    queue
      .command(name)
      .description(description)
      .option('--data-dir <dir>', 'the directory of a store that no agent has open')
      .option('--json', 'print JSON')
      .addHelpText('after', examples(...usages.map((usage) => `headgate queue ${name} ${usage}`.trim())));
  const add = (...parts: Parameters<typeof addOffline>): Command => withAdminFlags(addOffline(...parts));

  add('stats', 'Show what waits in each channel, for each group.', '', '--data-dir /var/lib/headgate --json').action(
    (flags: QueueFlags) => withQueues(flags, (queues) => stats(queues, flags)),
  );

  add('peek', 'Print events without taking them.', '', 'c1 --offset 1500 --count 3 --json')
    .argument(...CHANNEL)
    .option('--offset <offset>', 'where to start; by default at the oldest waiting event', anOffset)
    .option('--count <events>', 'how many', integer(1, 1000), 20)
    .action((given: string | undefined, flags: QueueFlags & { offset?: number; count: number }) =>
      withQueues(flags, async (queues) => {
        const { events } = await queues.peek(chooseChannel(given, await queues.list()), {
          offset: flags.offset,
          limit: flags.count,
        });
        if (events.length === 0) new Progress().note('There are no events.');
        await writeOut(events.map((event) => (flags.json ? jsonLine(event) : eventLine(event))).join(''));
      }),
    );

  add(
    'search',
    'Find waiting and retained events that meet every condition given.',
    '--text req-7f3a',
    "c1 --header host=web3 --pattern 'status=5\\d\\d' --since 1h",
  )
    .argument(...CHANNEL)
    .option('--text <text>', 'in the body, or in the value of a header', nonEmpty)
    .option('--pattern <regex>', "in the body, in Java's dialect", nonEmpty)
    .option('--header <name=value>', 'a header with this value; a name alone matches any value', nonEmpty)
    .option('-i, --ignore-case', 'for --text and --pattern')
    .option(...SINCE)
    .option('--until <time>', 'stored before this', moment)
    .option('--count <events>', 'stop after finding this many', integer(1), 100)
    .action(acting(search));

  add('rewind', "Deliver again what the channel's retain has kept.", '--since 10m', 'c1 --group audit --offset 1500')
    .argument(...CHANNEL)
    .option(...GROUP)
    .option(...SINCE)
    .option('--offset <offset>', 'from this offset on', anOffset)
    .action(acting(rewind));

  add('skip', "Drop a group's oldest events that are not in flight.", '--count 1000', 'c1 --group audit --count 1')
    .argument(...CHANNEL)
    .option(...GROUP)
    .requiredOption('--count <events>', 'how many', integer(1, OFFSET_MAX))
    .action(acting(skip));

  add(
    'set-aside',
    'Make a dead letter of one waiting event, which can be replayed later.',
    "--offset 1502 --reason 'breaks the parser'",
  )
    .argument(...CHANNEL)
    .option(...GROUP)
    .requiredOption('--offset <offset>', 'as peek and search show it', anOffset)
    .option('--reason <text>', 'kept with the dead letter')
    .action(acting(setAside));

  add(
    'backup',
    'Copy each store into a new directory under its backups/, and print that.',
    '',
    '--data-dir /var/lib/headgate',
  ).action((flags: QueueFlags) => withQueues(flags, (queues) => backUp(queues, flags)));

  add(
    'export',
    'Print every waiting event as a line of JSON, without taking it.',
    'c1 > events.jsonl',
    'c1 --retained > all.jsonl',
  )
    .argument(...CHANNEL)
    .option('--retained', 'also the delivered events that the channel still has')
    .option('--offset <offset>', 'start here, and include retained events', anOffset)
    .action(acting(exportAll));

  add('import', 'Put in events that were exported.', 'c1 --file events.jsonl')
    .argument(...CHANNEL)
    .option('--file <file>', 'by default standard input')
    .action((given: string | undefined, flags: QueueFlags & { file?: string }) =>
      withQueues(flags, async (queues) => {
        const count = await importEvents(queues, chooseChannel(given, await queues.list()), flags.file);
        await writeOut(flags.json ? jsonLine({ count }) : `Imported ${formatCount(count)} events.\n`);
      }),
    );

  add(
    'verify',
    'Check every waiting event against its checksum. Exits with 1 if any is damaged.',
    '--data-dir /var/lib/headgate',
  ).action((flags: QueueFlags) => withQueues(flags, (queues) => verify(queues, flags)));

  addOffline(
    'repair',
    'Copy all that can be read of a stopped store to a new file, and keep the old one beside it.',
    '--data-dir /var/lib/headgate',
  ).action(repair);
  return queue;
}

async function stats(queues: Queues, { json }: QueueFlags): Promise<void> {
  const channels = await queues.list();
  const rows = channels.flatMap(({ name, nextOffset, groups }) =>
    groups.map((each) => [
      name,
      each.name,
      each.depth,
      each.bytes,
      each.inFlight,
      formatAge(each.oldestAgeMs),
      each.oldestOffset,
      nextOffset,
    ]),
  );
  await writeOut(
    json
      ? jsonLine(channels)
      : formatTable(
          ['CHANNEL', 'GROUP', 'WAITING', 'BYTES', 'IN FLIGHT', 'OLDEST', 'FROM OFFSET', 'NEXT OFFSET'],
          rows,
        ),
  );
}

async function exportAll(
  queues: Queues,
  given: string | undefined,
  flags: QueueFlags & { offset?: number; retained?: boolean },
): Promise<void> {
  const withRetained = flags.retained ?? flags.offset !== undefined;
  const channel = chooseChannel(given, await queues.list());
  const { waiting, retained } = await exportEvents(queues, channel, { from: flags.offset, withRetained });
  const kinds = withRetained
    ? `: ${formatCount(waiting)} waiting, and ${formatCount(retained)} delivered but retained.`
    : ', all waiting. Delivered events that are retained were left out; --retained includes them.';
  new Progress().note(`Exported ${counted(waiting + retained, 'event')}${kinds}`);
}

async function verify(queues: Queues, { json }: QueueFlags, extra: object = {}): Promise<void> {
  const progress = new Progress();
  const verdicts = [];
  for (const { name, depth } of (await queues.list()).filter(({ nextOffset }) => nextOffset !== undefined)) {
    const onProgress = (events: number): void =>
      progress.update(() => `${name}: ${formatCount(events)} of ${formatCount(depth)} events read`);
    onProgress(0);
    verdicts.push({ name, ...(await queues.verify(name, onProgress)) });
  }
  progress.clear();
  const lines = verdicts.flatMap(({ name, intact, damaged, setAside }) => [
    `${name}: ${formatCount(intact)} waiting events are intact`,
    ...damaged.map(({ range, cause }) => `${name}: offsets ${range[0]} to ${range[1] - 1} are lost: ${cause}`),
    ...setAside.map(
      ({ range, cause }) => `${name}: offsets ${range[0]} to ${range[1] - 1} were set aside earlier: ${cause}`,
    ),
  ]);
  await writeOut(
    json ? jsonLine({ ...extra, channels: verdicts }) : lines.map((line) => `${printable(line)}\n`).join(''),
  );
  if (verdicts.some(({ damaged }) => damaged.length > 0)) process.exitCode = 1;
}

async function repair(flags: QueueFlags): Promise<void> {
  if (flags.dataDir === undefined)
    throw new HeadgateError('INVALID_ARGUMENT', 'repair works on a stopped store; stop the agent, and give --data-dir');
  checkHasStore(flags.dataDir);
  const [progress, { rebuildStore }] = [new Progress(), await import('../../store/rebuild.ts')];
  const onProgress = (rows: number): void => progress.update(() => `${formatCount(rows)} rows copied`);
  const rebuilt = await rebuildStore(flags.dataDir, { mayLoseState: true, onProgress });
  progress.note(`Copied ${formatCount(rebuilt.rows)} rows. The old file is kept as ${rebuilt.kept}.`);
  for (const table of rebuilt.incomplete)
    progress.note(`Part of the table "${table}" could not be read; docs/reliability.md says what that means.`);
  await withQueues(flags, (queues) => verify(queues, flags, rebuilt));
  // What was lost has been named, and the store works again.
  process.exitCode = 0;
}
