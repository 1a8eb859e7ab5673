import { Command } from 'commander';
import type { TopologyView } from '../../admin/views.ts';
import { codeOf, messageOf } from '../../base/errors/error.ts';
import { printable } from '../../base/log/printable.ts';
import { pause, systemClock } from '../../base/time/clock.ts';
import { type AdminFlags, ask, withAdminFlags } from '../admin-client.ts';
import { duration, examples } from '../arguments.ts';
import { jsonLine, writeOut } from '../output.ts';
import { drawOverview, type Overview } from '../overview.ts';
import { firstSignal } from '../signals.ts';

const [OTHER_SCREEN, MAIN_SCREEN, CLEAR] = ['\u001b[?1049h', '\u001b[?1049l', '\u001b[H\u001b[J'];

interface Flags extends AdminFlags {
  readonly every: number;
  readonly once?: boolean;
  readonly json?: boolean;
}

export function topCommand(): Command {
  return withAdminFlags(new Command('top'))
    .description('Show where events flow and where they are stuck, live on a terminal and once elsewhere.')
    .option('--every <duration>', 'the time between updates', duration, 1000)
    .option('--once', 'show it once, and exit')
    .option('--json', 'print the topology as JSON, once')
    .addHelpText('after', examples('headgate top', 'headgate top --admin gw1:41414 --json'))
    .action(top);
}

async function overview(flags: Flags): Promise<Overview> {
  // They are read from the stores, and the rest matters most when one of those is failing.
  const holdings = ask<Overview['holdings']>(flags, '/holdings').catch(() => undefined);
  return { ...(await ask<TopologyView>(flags, '/topology')), holdings: await holdings };
}

async function top(flags: Flags): Promise<void> {
  const read = (): Promise<Overview> => overview(flags);
  const first = await read();
  if (flags.json || flags.once || !process.stdout.isTTY)
    return writeOut(flags.json ? jsonLine(first) : drawOverview(first));

  const stopping = new AbortController();
  const stopped = firstSignal().then(() => stopping.abort());
  const whileAway = (error: unknown): string => {
    if (codeOf(error) !== 'CONNECTION_FAILED') throw error;
    return `${printable(messageOf(error))}\n`;
  };
  await writeOut(OTHER_SCREEN);
  try {
    for (; !stopping.signal.aborted; await pause(systemClock, flags.every, stopping.signal))
      await writeOut(CLEAR + ((await Promise.race([read().then(drawOverview, whileAway), stopped])) ?? ''));
  } finally {
    await writeOut(MAIN_SCREEN);
  }
}
