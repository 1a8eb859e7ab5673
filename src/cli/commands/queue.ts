import { Command } from 'commander';
import { HeadgateError } from '../../base/errors/error.ts';
import { printable } from '../../base/log/printable.ts';
import { OFFSET_MAX } from '../../store/schema.ts';
import { adminOption, chooseChannel } from '../admin-client.ts';
import { examples, integer } from '../arguments.ts';
import { eventLine, jsonLine, writeOut } from '../output.ts';
import { formatCount, Progress } from '../progress.ts';
import { checkHasStore, type QueueFlags, type Queues, withQueues } from '../queue-access.ts';
import { exportEvents, importEvents } from '../queue-transfer.ts';
import { formatAge, formatTable } from '../table.ts';

const CHANNEL = ['[channel]', 'by default the only one'] as const;
const OFFSET = [
  '--offset <offset>',
  'where to start; by default at the oldest waiting event',
  integer(0, OFFSET_MAX),
] as const;

export function queueCommand(): Command {
  const queue = new Command('queue').description(
    "Look into channels: a running agent's or, with --data-dir, those of a stopped store.",
  );
  const add = (name: string, description: string, ...usages: string[]): Command =>
    queue
      .command(name)
      .description(description)
      .option('--data-dir <dir>', 'the directory of a store that no agent has open')
      .option('--json', 'print JSON')
      .addHelpText('after', examples(...usages.map((usage) => `headgate queue ${name} ${usage}`.trim())));

  add('stats', 'Show what waits in each channel, for each group.', '', '--data-dir /var/lib/headgate --json')
    .addOption(adminOption())
    .action((flags: QueueFlags) => withQueues(flags, (queues) => stats(queues, flags)));

  add('peek', 'Print events without taking them.', '', 'c1 --offset 1500 --count 3 --json')
    .argument(...CHANNEL)
    .addOption(adminOption())
    .option(...OFFSET)
    .option('--count <events>', 'how many', integer(1, 1000), 20)
    .action((given: string | undefined, flags: QueueFlags & { offset?: number; count: number }) =>
      withQueues(flags, async (queues) => {
        const { events } = await queues.peek(chooseChannel(given, await queues.list()), {
          offset: flags.offset,
          limit: flags.count,
        });
        if (events.length === 0) new Progress().note('There are no events.');
        await writeOut(events.map(flags.json ? jsonLine : eventLine).join(''));
      }),
    );

  add('export', 'Print every event as a line of JSON, without taking it.', 'c1 > events.jsonl')
    .argument(...CHANNEL)
    .addOption(adminOption())
    .option(...OFFSET)
    .action((given: string | undefined, flags: QueueFlags & { offset?: number }) =>
      withQueues(flags, async (queues) => {
        const count = await exportEvents(queues, chooseChannel(given, await queues.list()), flags.offset);
        new Progress().note(`Exported ${formatCount(count)} events.`);
      }),
    );

  add('import', 'Put in events that were exported.', 'c1 --file events.jsonl')
    .argument(...CHANNEL)
    .addOption(adminOption())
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
  )
    .addOption(adminOption())
    .action((flags: QueueFlags) => withQueues(flags, (queues) => verify(queues, flags)));

  add(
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
