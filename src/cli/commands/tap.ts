import { createInterface } from 'node:readline';
import { Command } from 'commander';
import type { ChannelView, EventView } from '../../admin/views.ts';
import { codeOf, HeadgateError } from '../../base/errors/error.ts';
import { type AdminFlags, ask, channelPath, chooseChannel, request, withAdminFlags } from '../admin-client.ts';
import { examples, integer } from '../arguments.ts';
import { eventLine, jsonLine, writeOut } from '../output.ts';
import { Progress } from '../progress.ts';

interface Flags extends AdminFlags {
  readonly rate: number;
  readonly count?: number;
  readonly json?: boolean;
}

export function tapCommand(): Command {
  return withAdminFlags(new Command('tap'))
    .description('Print a sample of the events that are entering a channel. Nothing is taken or slowed.')
    .argument('[channel]', 'by default the only one')
    .option('--rate <events>', 'most events a second', integer(1, 1000), 10)
    .option('--count <events>', 'exit after this many', integer(1))
    .option('--json', 'print each event as a line of JSON')
    .addHelpText('after', examples('headgate tap', 'headgate tap c1 --rate 100 --count 1000 --json'))
    .action(tap);
}

async function tap(given: string | undefined, flags: Flags): Promise<void> {
  const channel = chooseChannel(given, await ask<ChannelView[]>(flags, '/channels'));
  const input = await request(flags, `${channelPath(channel)}/tap?rate=${flags.rate}`);
  new Progress().note(`Tapping ${channel}, at up to ${flags.rate} events a second.`);
  let left = flags.count ?? Number.POSITIVE_INFINITY;
  try {
    for await (const line of createInterface({ input })) {
      if (!line.startsWith('data: ')) continue;
      const event: EventView = JSON.parse(line.slice('data: '.length));
      await writeOut(flags.json ? jsonLine(event) : eventLine(event));
      if (--left === 0) return;
    }
  } catch (error) {
    if (codeOf(error) === 'EPIPE') return;
  }
  throw new HeadgateError('CLOSED', `the tap has ended: the agent has stopped, or has restarted ${channel}`);
}
