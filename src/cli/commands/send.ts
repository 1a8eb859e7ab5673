import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { codeOf, HeadgateError, messageOf } from '../../base/errors/error.ts';
import { Charset } from '../../base/text/charset.ts';
import { Backoff } from '../../base/time/backoff.ts';
import { systemClock } from '../../base/time/clock.ts';
import { BATCH_BYTES_MAX } from '../../components/sinks/sink.ts';
import { readPropertiesFile } from '../../config/file.ts';
import { readOptions } from '../../config/options.ts';
import { formatProblem, isError, type Problem } from '../../config/problems.ts';
import type { Property } from '../../config/properties.ts';
import { Section } from '../../config/section.ts';
import { EventBatch } from '../../event/batch.ts';
import type { Headers } from '../../event/event.ts';
import { localFiles } from '../../services/file-systems/local.ts';
import { HOSTS, PUSH_OPTIONS, pusherOptions } from '../../wire/client/push-options.ts';
import { Pusher } from '../../wire/client/pusher.ts';
import { DEFAULT_DEFLATE_LEVEL } from '../../wire/rpc/options.ts';
import { checked, examples, integer, repeated } from '../arguments.ts';
import { withLauncherFlags } from '../flume-flags.ts';
import { readLines } from '../line-files.ts';
import { formatCount, Progress } from '../progress.ts';

const DONE_SUFFIX = '.COMPLETED';

interface Flags {
  readonly host: string;
  readonly port: number;
  readonly rpcProps?: string;
  readonly filename?: string;
  readonly dirname?: string;
  readonly headerFile?: string;
  readonly header?: readonly [string, string][];
  readonly batchSize?: number;
  readonly charset?: Charset;
  readonly deflate?: boolean;
  readonly retries: number;
}

export function sendCommand(): Command {
  const command = new Command('send')
    .alias('avro-client')
    .description('Send each line of files, or of standard input, as an event to an Avro source.')
    .argument('[file...]', 'files to send')
    .option('-H, --host <host>', "the source's host", '127.0.0.1')
    .option('-p, --port <port>', 'its port', integer(1, 65_535), 4141)
    .option('-P, --rpcProps <file>', "in place of host and port, a properties file with the keys of Flume's RPC client")
    .option('-F, --filename <file>', 'a file to send')
    .addOption(
      new Option('--dirname <dir>', `send each file in it, oldest first, and add ${DONE_SUFFIX} to its name`).conflicts(
        'filename',
      ),
    )
    .option('-R, --headerFile <file>', 'a properties file whose pairs become the headers of every event')
    .option('--header <name=value>', 'a header for every event', repeated(checked(parseHeader)))
    .option('--batch-size <events>', 'most events in a call (default: 100)', integer(1))
    .option(
      '--charset <name>',
      'of input without a byte-order mark; events are UTF-8 (default: UTF-8)',
      checked(Charset.named),
    )
    .option('--deflate', 'for a source with compression-type = deflate')
    .option('--retries <count>', 'how often to offer a batch again when the channel is full', integer(0), 3)
    .addHelpText(
      'after',
      examples('headgate send access.log', 'tail -F app.log | headgate send -H collector -p 4141 --header app=shop'),
    );
  return withLauncherFlags(command).action(send);
}

function parseHeader(text: string): [string, string] {
  const equals = text.indexOf('=');
  if (equals < 1) throw new Error('Write it as NAME=VALUE.');
  return [text.slice(0, equals), text.slice(equals + 1)];
}

async function send(named: string[], flags: Flags): Promise<void> {
  const progress = new Progress();
  const fromFile = flags.headerFile
    ? await readProperties(flags.headerFile, (pairs) => pairs.map(({ key, value }) => [key, value]))
    : [];
  const headers: Headers = Object.fromEntries([...fromFile, ...(flags.header ?? [])]);
  const spooled = flags.dirname === undefined ? [] : await waitingFiles(flags.dirname);
  const files = [...named, flags.filename ?? [], spooled].flat();
  const { pusher, batchSize } = await connect(flags);
  const sent = { events: 0, bytes: 0 };

  async function sendFile(file: string | undefined): Promise<void> {
    const onBytes = (count: number): void => {
      sent.bytes += count;
    };
    for await (const lines of readLines(file, {
      charset: flags.charset ?? Charset.UTF_8,
      warn: (text) => progress.note(text),
      onBytes,
    })) {
      const all = EventBatch.of(lines.map((body) => ({ headers, body })));
      for (let start = 0; start < all.count; ) {
        const batch = all.slice(
          start,
          start + Math.max(1, Math.min(batchSize, all.countWithin(start, BATCH_BYTES_MAX))),
        );
        await pushWithRetries(pusher, batch, flags.retries, progress);
        start += batch.count;
        sent.events += batch.count;
        progress.update(() => `${formatCount(sent.events)} events, ${(sent.bytes / 1e6).toFixed(1)} MB  ${file ?? ''}`);
      }
    }
  }

  try {
    for (const file of files.length > 0 || flags.dirname ? files : [undefined]) {
      await sendFile(file);
      if (file && spooled.includes(file)) await rename(file, await unusedName(file));
    }
    progress.note(`sent ${formatCount(sent.events)} events`);
  } catch (error) {
    progress.clear();
    if (sent.events > 0) progress.note(`the first ${formatCount(sent.events)} events were sent`);
    throw error;
  } finally {
    pusher.close();
  }
}

/** Only a refusal is retried: after any other failure the batch may have been stored. */
async function pushWithRetries(pusher: Pusher, batch: EventBatch, retries: number, progress: Progress): Promise<void> {
  const backoff = new Backoff(systemClock);
  for (let attempt = 0; ; attempt++) {
    try {
      return await pusher.push(batch);
    } catch (error) {
      if (codeOf(error) !== 'REFUSED') throw error;
      if (attempt === retries)
        throw new HeadgateError('REFUSED', `${messageOf(error)}; lower --batch-size, or raise --retries`);
      progress.update(() => 'the channel is full; waiting');
      await backoff.wait();
    }
  }
}

async function connect({
  host,
  port,
  rpcProps,
  deflate,
  batchSize,
}: Flags): Promise<{ pusher: Pusher; batchSize: number }> {
  const deflateLevel = deflate ? DEFAULT_DEFLATE_LEVEL : undefined;
  if (rpcProps === undefined)
    return { pusher: new Pusher([{ host, port }], { deflateLevel }), batchSize: batchSize ?? 100 };
  const options = await readProperties(rpcProps, (properties, problems) => {
    const settings = new Map(
      properties.map((property) => [property.key, { ...property, value: property.value.trim() }]),
    );
    return readOptions({ hosts: HOSTS, ...PUSH_OPTIONS }, Section.root(settings, rpcProps, problems));
  });
  return {
    pusher: new Pusher(options.hosts, await pusherOptions(options)),
    batchSize: batchSize ?? options['batch-size'],
  };
}

async function readProperties<T>(
  file: string,
  use: (properties: Property[], problems: Problem[]) => T | Promise<T | undefined>,
): Promise<T> {
  const problems: Problem[] = [];
  const properties = await readPropertiesFile(file, problems);
  const result = properties && (await use(properties, problems));
  for (const problem of problems) process.stderr.write(`${formatProblem(problem)}\n`);
  if (result === undefined || problems.some(isError)) throw new HeadgateError('INVALID_CONFIG', 'nothing was sent');
  return result;
}

async function waitingFiles(directory: string): Promise<string[]> {
  const entries = await localFiles.list(directory);
  if (!entries) throw new HeadgateError('UNREADABLE_INPUT', `there is no directory ${directory}; check the path`);
  return entries
    .filter(({ name, isDirectory }) => !isDirectory && !name.startsWith('.') && !name.endsWith(DONE_SUFFIX))
    .sort((a, b) => a.modifiedAt - b.modifiedAt || (a.name < b.name ? -1 : 1))
    .map(({ name }) => join(directory, name));
}

/** A finished file of the same name is never overwritten. */
async function unusedName(file: string): Promise<string> {
  for (let copy = 0; ; copy++) {
    const name = `${file}${copy === 0 ? '' : `.${copy}`}${DONE_SUFFIX}`;
    if (!(await localFiles.stat(name))) return name;
  }
}
