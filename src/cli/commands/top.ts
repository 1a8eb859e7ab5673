import { Command } from 'commander';
import type { TopologyView } from '../../admin/views.ts';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import { printable } from '../../base/log/printable.ts';
import { pause, systemClock } from '../../base/time/clock.ts';
import { type AdminFlags, adminOption, ask } from '../admin-client.ts';
import { duration, examples } from '../arguments.ts';
import { jsonLine, writeOut } from '../output.ts';
import { firstSignal } from '../signals.ts';
import { formatAge, formatTable } from '../table.ts';

const [OTHER_SCREEN, MAIN_SCREEN, CLEAR] = ['\u001b[?1049h', '\u001b[?1049l', '\u001b[H\u001b[J'];

interface Flags extends AdminFlags {
  readonly every: number;
  readonly once?: boolean;
  readonly json?: boolean;
}

export function topCommand(): Command {
  return new Command('top')
    .description('Show where events flow and where they are stuck, live on a terminal and once elsewhere.')
    .addOption(adminOption())
    .option('--every <duration>', 'the time between updates', duration, 1000)
    .option('--once', 'show it once, and exit')
    .option('--json', 'print the topology as JSON, once')
    .addHelpText('after', examples('headgate top', 'headgate top --admin gw1:41414 --json'))
    .action(top);
}

function draw({ agent, unready, sources, channels, sinks }: TopologyView): string {
  const start = (kind: string, { name, type, state, rate }: TopologyView['sources' | 'channels' | 'sinks'][number]) => [
    kind,
    name,
    type,
    state,
    rate,
  ];
  const table = formatTable(
    ['KIND', 'NAME', 'TYPE', 'STATE', 'EVENTS/S', 'TOTAL', 'WAITING', 'IN FLIGHT', 'OLDEST', 'PEERS', 'DEAD'],
    [
      ...sources.map((each) => [...start('source', each), each.received, '', '', '', each.peerCount, each.dead]),
      ...channels.map((each) => [
        ...start('channel', each),
        each.counts.put,
        each.depth,
        each.inFlight,
        formatAge(each.oldestAgeMs),
      ]),
      ...sinks.map((each) => [...start('sink', each), each.delivered, '', '', '', each.peerCount, each.dead]),
    ],
  );
  const causes = [...sources, ...channels, ...sinks].flatMap(({ name, state, cause }) =>
    cause ? [`\n${printable(`${name} is ${state}: ${cause}`)}`] : [],
  );
  const title = printable(`Agent ${agent} is ${unready.length > 0 ? `not ready: ${unready.join('; ')}` : 'ready'}`);
  return `${title}\n\n${table}${causes.join('')}${causes.length > 0 ? '\n' : ''}`;
}

async function top(flags: Flags): Promise<void> {
  const read = (): Promise<TopologyView> => ask(flags, '/topology');
  const first = await read();
  if (flags.json || flags.once || !process.stdout.isTTY) return writeOut(flags.json ? jsonLine(first) : draw(first));

  const stopping = new AbortController();
  const stopped = firstSignal().then(() => stopping.abort());
  const whileAway = (error: unknown): string => {
    if (codeOf(error) !== 'CONNECTION_FAILED') throw error;
    return `${printable(messageOf(error))}\n`;
  };
  await writeOut(OTHER_SCREEN);
  try {
    for (; !stopping.signal.aborted; await pause(systemClock, flags.every, stopping.signal))
      await writeOut(CLEAR + ((await Promise.race([read().then(draw, whileAway), stopped])) ?? ''));
  } finally {
    await writeOut(MAIN_SCREEN);
  }
}
