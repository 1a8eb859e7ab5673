import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { messageOf } from '../../base/errors/error.ts';
import { Charset } from '../../base/text/charset.ts';
import { LineStream } from '../../base/text/line-stream.ts';
import type { LineScanner } from '../../base/text/lines.ts';
import { untilAborted } from '../../base/time/abort.ts';
import { pause } from '../../base/time/clock.ts';
import { type OptionValues, opt } from '../../config/options.ts';
import { addLine, type LinePump, lineLimit, MULTILINE_OPTIONS, multilineOf, pumpLines } from './intake/lines.ts';
import { defineSource, type SourceContext } from './source.ts';

/**
 * Runs the command beside a watcher, in a process group of their own. The watcher holds one end of a pipe and we hold the
 * other. However that closes, even by `kill -9` of this process, it ends the whole group, so nothing is orphaned.
 */
const WITH_WATCHER = `(trap '' TERM; read -r _ <&3; kill -TERM 0; sleep 2; kill -KILL 0) </dev/null >/dev/null 2>&1 &
exec "$@" 3<&-`;

const OPTIONS = {
  command: opt.string({ doc: 'Without `shell` it is split at white space, with no quoting, pipes or globs.' }),
  shell: opt.list({ doc: 'Such as `/bin/sh -c`. The command is added as one argument.', default: [] }),
  restart: opt.boolean({ doc: 'Run the command again whenever it ends.', default: false }),
  restartThrottle: opt.int({ doc: 'Milliseconds before that.', default: 10_000 }),
  logStdErr: opt.boolean({ doc: 'Log what it writes to standard error.', default: false }),
  charset: opt.charset({ doc: 'Of its output. Bodies stay in it.', default: Charset.UTF_8 }),
  maxLineLength: lineLimit(),
  ...MULTILINE_OPTIONS,
};

type Options = OptionValues<typeof OPTIONS>;

function launch({ command, shell }: Options): ChildProcess {
  const [program = '', ...args] = shell.length > 0 ? [...shell, command] : command.split(/\s+/);
  if (process.platform === 'win32')
    return spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], windowsHide: true });
  return spawn('/bin/sh', ['-c', WITH_WATCHER, 'exec', program, ...args], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    detached: true,
  });
}

function end(child: ChildProcess): void {
  if (process.platform === 'win32') child.kill();
  else child.stdio[3]?.destroy();
}

/** Gives a function for the last line, which usually says why a command failed. */
function watchErrors(stderr: Readable, { charset, logStdErr }: Options, { log }: SourceContext): () => string {
  const stream = new LineStream({ charset, lengthMax: 1000, loneCrEndsLine: true });
  let last = '';
  const keep = ({ line }: LineScanner): void => {
    last = stream.charset.decode(line);
    if (logStdErr) log.info(`stderr: ${last}`);
  };
  stderr.on('data', (chunk: Buffer) => stream.push(chunk, keep)).on('end', () => stream.end(keep));
  return () => last;
}

async function runOnce(options: Options, context: SourceContext): Promise<void> {
  const child = launch(options);
  const stop = (): void => end(child);
  context.stopping.addEventListener('abort', stop);
  try {
    await once(child, 'spawn');
    const exited = once(child, 'exit');
    const lastError = watchErrors(child.stderr as Readable, options, context);
    const pump: LinePump = {
      rules: {
        charset: options.charset,
        lengthMax: options.maxLineLength,
        loneCrEndsLine: true,
        multiline: multilineOf(options, context),
      },
      origin: 'the command',
      // Only output that announces another charset, with a byte-order mark, is converted.
      add: (builder, at, charset) => addLine(builder, at, charset === options.charset ? Charset.UTF_8 : charset),
    };
    await pumpLines(child.stdout as Readable, pump, context);
    const [code, signal] = await exited;
    if (context.stopping.aborted) return;
    const next = options.restart
      ? `it runs again in ${options.restartThrottle} ms`
      : 'with restart = true it would run again';
    if (code === 0) context.log.info(`the command has ended; ${next}`);
    else
      context.warn(
        'exit',
        `the command ended with ${signal ?? `the status ${code}`}${lastError() && ` (${lastError()})`}; ${next}`,
      );
  } catch (error) {
    context.warn('run', `cannot run the command, or store its output: ${messageOf(error)}`);
  } finally {
    context.stopping.removeEventListener('abort', stop);
    stop();
    child.stdout?.destroy();
  }
}

export const execSource = defineSource({
  type: 'exec',
  aliases: ['org.apache.flume.source.ExecSource'],
  summary: "Turns each line of a command's output into an event. While the channel is full, the command waits.",
  options: OPTIONS,
  // Lines are stored as they come, in whatever batches they come in.
  ignored: ['batchSize', 'batchTimeout'],
  // Its arguments may hold secrets.
  describe: ({ command }) => command.split(/\s/).find((word) => !word.includes('=')) ?? '',
  create(options, context) {
    const running = (async () => {
      do {
        await runOnce(options, context);
        if (options.restart) await pause(context.clock, options.restartThrottle, context.stopping);
      } while (options.restart && !context.stopping.aborted);
    })();
    return { stop: (deadline) => untilAborted(running, deadline) };
  },
});
