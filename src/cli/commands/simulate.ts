import { randomInt } from 'node:crypto';
import { createServer, type Socket } from 'node:net';
import { Command } from 'commander';
import { HeadgateError } from '../../base/errors/error.ts';
import { Charset } from '../../base/text/charset.ts';
import { formatAddress } from '../../wire/net/address.ts';
import { listen } from '../../wire/net/listen.ts';
import { checked, duration, examples, integer, type LogFlags, loggerFor, port, withLogFlags } from '../arguments.ts';
import { readLines } from '../line-files.ts';
import { firstSignal } from '../signals.ts';

/** The lines are held in memory, so only the start of a larger file is used. */
const SAMPLE_BYTES_MAX = 64 * 1024 * 1024;
const NEWLINE = Buffer.from('\n');

interface Flags extends LogFlags {
  readonly host: string;
  readonly port: number;
  readonly every: number;
  readonly lines: number;
  readonly charset?: Charset;
}

export function simulateCommand(): Command {
  const command = new Command('simulate')
    .description('Serve random lines of a file to whoever connects, as input for socketTextStream.')
    .argument('<file>', 'a text file')
    .option('--host <host>', 'where to listen', '127.0.0.1')
    .option('--port <port>', 'its port; 0 picks a free one', port, 9999)
    .option('--every <duration>', 'the time between sends', duration, 1000)
    .option('--lines <count>', 'lines in each send', integer(1, 1_000_000), 1)
    .option('--charset <name>', 'of a file without a byte-order mark (default: UTF-8)', checked(Charset.named))
    .addHelpText('after', examples('headgate simulate README.md --port 9999 --every 100ms'));
  return withLogFlags(command).action(simulate);
}

async function simulate(file: string, flags: Flags): Promise<void> {
  const log = loggerFor(flags);
  const signalled = firstSignal();
  const sample: Buffer[] = [];
  let bytes = 0;
  for await (const lines of readLines(file, {
    charset: flags.charset ?? Charset.UTF_8,
    warn: (text) => log.warn(text),
  })) {
    for (const line of lines) {
      sample.push(line);
      bytes += line.length + 100;
    }
    if (bytes < SAMPLE_BYTES_MAX) continue;
    log.info(`using the first ${sample.length} lines`);
    break;
  }
  if (sample.length === 0) throw new HeadgateError('UNREADABLE_INPUT', `${file} is empty; name a file with some lines`);

  function serve(socket: Socket): void {
    const pick = (): Buffer[] => [sample[randomInt(sample.length)] as Buffer, NEWLINE];
    const timer = setInterval(() => {
      if (!socket.writableNeedDrain) socket.write(Buffer.concat(Array.from({ length: flags.lines }, pick).flat()));
    }, flags.every);
    socket.on('close', () => clearInterval(timer)).on('error', () => socket.destroy());
    socket.resume();
  }

  const address = await listen(createServer({ allowHalfOpen: true }, serve), flags);
  log.info({ address: formatAddress(address) }, 'ready');
  await signalled;
}
