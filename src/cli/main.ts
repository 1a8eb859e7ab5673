import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { codeOf, HeadgateError, toError } from '../base/errors/error.ts';
import { printable } from '../base/log/printable.ts';
import { agentCommand } from './commands/agent.ts';
import { checkCommand } from './commands/check.ts';
import { pullCommand } from './commands/pull.ts';
import { queueCommand } from './commands/queue.ts';
import { runCommand } from './commands/run.ts';
import { sendCommand } from './commands/send.ts';
import { simulateCommand } from './commands/simulate.ts';
import { storeCommand } from './commands/store.ts';
import { tapCommand } from './commands/tap.ts';
import { topCommand } from './commands/top.ts';
import { translateLauncherFlags } from './flume-flags.ts';

/** Commands import the components and the engine only when they run, so that the small ones start quickly. */
export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('headgate')
    .description('A Flume-compatible ingestion gateway.')
    .version(version)
    .showHelpAfterError('(add --help to see the options)');
  const commands = [
    agentCommand(),
    checkCommand(),
    sendCommand(),
    pullCommand(),
    runCommand(),
    simulateCommand(),
    topCommand(),
    tapCommand(),
    queueCommand(),
    storeCommand(),
  ];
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
    await createProgram().parseAsync(translateLauncherFlags(args), { from: 'user' });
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
