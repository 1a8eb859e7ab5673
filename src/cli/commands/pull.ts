import { Command } from 'commander';
import { codeOf } from '../../base/errors/error.ts';
import { createLogger } from '../../base/log/logger.ts';
import { ThrottledLog } from '../../base/log/throttle.ts';
import { systemClock } from '../../base/time/clock.ts';
import type { EventBatch } from '../../event/batch.ts';
import { eventAsJson } from '../../event/json.ts';
import { DEFAULT_MAX_BATCH_SIZE, DEFAULT_PARALLELISM, Poller } from '../../wire/client/poller.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import { address, examples, integer, repeated } from '../arguments.ts';
import { bodyLines, jsonLine, writeOut } from '../output.ts';
import { firstSignal } from '../signals.ts';

interface Flags {
  readonly batchSize: number;
  readonly parallelism: number;
  readonly count?: number;
  readonly json?: boolean;
  readonly deflate?: boolean;
}

export function pullCommand(): Command {
  return new Command('pull')
    .description(
      'Pull events from SparkSinks and print their bodies. What has been printed is acknowledged, and so removed.',
    )
    .argument('[address...]', 'HOST:PORT of each sink (default: 127.0.0.1:4444)', repeated(address))
    .option('--batch-size <events>', 'most events in a batch', integer(1, 2 ** 31 - 1), DEFAULT_MAX_BATCH_SIZE)
    .option('--parallelism <fetchers>', 'only 1 keeps the order', integer(1, 1000), DEFAULT_PARALLELISM)
    .option('--count <events>', 'exit after exactly this many', integer(1))
    .option('--json', 'print each event as a line of JSON, with its headers')
    .option('--deflate', 'for a sink with compression-type = deflate')
    .addHelpText('after', examples('headgate pull', 'headgate pull gw1:4444 gw2:4444 --json --count 100'))
    .action(pull);
}

async function pull(
  given: Address[],
  { batchSize, parallelism, count = Number.POSITIVE_INFINITY, json, deflate }: Flags,
): Promise<void> {
  const addresses = given.length > 0 ? given : [{ host: '127.0.0.1', port: 4444 }];
  const warnings = new ThrottledLog(createLogger(), systemClock);
  const handedBack = new Error('more events than are wanted');
  let left = count;
  let finish: (error?: unknown) => void;
  const finished = new Promise((resolve) => {
    finish = resolve;
  });

  async function onBatch(batch: EventBatch): Promise<void> {
    // Another fetcher got there first. The next request is smaller.
    if (batch.count > left) throw handedBack;
    left -= batch.count;
    const events = [...batch];
    await writeOut(json ? events.map((event) => jsonLine(eventAsJson(event))).join('') : bodyLines(events)).catch(
      (error) => {
        finish(error);
        throw handedBack;
      },
    );
    if (left === 0) finish();
  }

  function onError(error: Error, from: Address): void {
    if (error !== handedBack) warnings.warn(formatAddress(from), `${error.message} (trying again)`);
  }

  const options = { maxBatchSize: batchSize, parallelism, deflate };
  const poller = new Poller(addresses, options, { onBatch, onError, wanted: () => Math.max(1, left) }, systemClock);
  poller.start();
  const outcome = await Promise.race([finished, firstSignal()]);
  await poller.stop();
  if (outcome instanceof Error && codeOf(outcome) !== 'EPIPE') throw outcome;
}
