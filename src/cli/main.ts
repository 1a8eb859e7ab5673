import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { codeOf, HeadgateError, toError } from '../base/errors/error.ts';
import { printable } from '../base/log/printable.ts';
import { translateLauncherFlags } from './flume-flags.ts';

const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  agent: async () => (await import('./commands/agent.ts')).agentCommand(),
  check: async () => (await import('./commands/check.ts')).checkCommand(),
  send: async () => (await import('./commands/send.ts')).sendCommand(),
  pull: async () => (await import('./commands/pull.ts')).pullCommand(),
  run: async () => (await import('./commands/run.ts')).runCommand(),
  simulate: async () => (await import('./commands/simulate.ts')).simulateCommand(),
  top: async () => (await import('./commands/top.ts')).topCommand(),
  tap: async () => (await import('./commands/tap.ts')).tapCommand(),
  queue: async () => (await import('./commands/queue.ts')).queueCommand(),
  store: async () => (await import('./commands/store.ts')).storeCommand(),
};

/** With the name of a command it has that one alone, which starts much sooner. */
export async function createProgram(wanted = ''): Promise<Command> {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('headgate')
    .description('A Flume-compatible ingestion gateway.')
    .version(version)
    .showHelpAfterError('(add --help to see the options)');
  const only = Object.entries(COMMANDS).filter(([name]) => name === wanted);
  const commands = await Promise.all((only.length > 0 ? only : Object.entries(COMMANDS)).map(([, load]) => load()));
  for (const command of commands) program.addCommand(command.copyInheritedSettings(program));
  program
    .command('version')
    .description('Print the version.')
    .action(() => void process.stdout.write(`Headgate ${version}\n`));
  return program;
}

export async function main(args: readonly string[]): Promise<never> {
  // A reader that has left, as in `| head`, fails the write itself.
  process.stdout.on('error', () => undefined);
  process.stderr.on('error', () => undefined);
  try {
    await (await createProgram(args[0])).parseAsync(translateLauncherFlags(args), { from: 'user' });
  } catch (thrown) {
    const error = toError(thrown);
    const isExpected = error instanceof HeadgateError || codeOf(error) !== undefined;
    const lines = isExpected ? [error.message] : (error.stack ?? error.message).split('\n');
    process.stderr.write(`headgate: ${lines.map(printable).join('\n')}\n`);
    process.exitCode = 1;
  }
  // A user's module or a hung peer may still hold the event loop, so leave once the output has.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  );
  process.exit();
}
