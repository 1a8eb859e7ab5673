import { fileURLToPath } from 'node:url';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ConfigSource } from '../agent/load.ts';
import { repeated } from './arguments.ts';
import { type LauncherFlags, withLauncherFlags } from './flume-flags.ts';

const DEFAULT_CONFIG = fileURLToPath(new URL('../../config/default.conf', import.meta.url));

export interface ConfigFlags extends LauncherFlags {
  readonly confFile?: readonly string[];
  readonly name?: string;
  readonly skipInvalid?: boolean;
}

function refuseRemote(): never {
  throw new InvalidArgumentError('Headgate reads its configuration from files; save it as one, and name it with -f.');
}

/** The flags that say which configuration `agent` runs and `check` checks. */
export function withConfigFlags(command: Command): Command {
  command
    .option(
      '-f, --conf-file <file>',
      "a configuration in Flume's format; later files override earlier ones",
      repeated(String),
    )
    .option('-n, --name <agent>', 'the agent, if the file has several')
    .option('--skip-invalid', 'run without the components that have errors, as Flume does');
  for (const flags of ['-z, --zkConnString <hosts>', '-u, --conf-uri <uri>'])
    command.addOption(new Option(flags).argParser(refuseRemote).hideHelp());
  return withLauncherFlags(command);
}

export function configSource({ confFile = [DEFAULT_CONFIG], name, define = new Map() }: ConfigFlags): ConfigSource {
  return { files: confFile, agent: name, variables: { env: process.env, system: define } };
}
