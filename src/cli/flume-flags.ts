import { type Command, Option } from 'commander';

const JVM_FLAG = /^-(?:X|agentlib|agentpath|javaagent)/;

/** Drops the flags that `flume-ng` would hand to Java, apart from `-D`. */
export function translateLauncherFlags(args: readonly string[]): string[] {
  return args.filter((arg) => !JVM_FLAG.test(arg));
}

export interface LauncherFlags {
  readonly conf?: string;
  readonly define?: ReadonlyMap<string, string>;
}

export const MONITORING_TYPE = 'flume.monitoring.type';

export const isMonitoredOverHttp = ({ define }: LauncherFlags): boolean =>
  /^(?:http|org\.apache\.flume\.instrumentation\.http\.HTTPMetricsServer)$/i.test(define?.get(MONITORING_TYPE) ?? '');

/** Accepts the flags of the `flume-ng` script, so that a command line can stay as it is. */
export function withLauncherFlags(command: Command): Command {
  for (const flags of ['-c, --conf <dir>', '-C, --classpath <path>', '--plugins-path <dirs>']) {
    command.addOption(new Option(flags).hideHelp());
  }
  const define = (text: string, earlier: ReadonlyMap<string, string> | undefined): Map<string, string> => {
    const [name = '', ...value] = text.split('=');
    return new Map(earlier).set(name, value.join('='));
  };
  return command.option(
    '-D, --define <name=value>',
    "a system property, as in Flume; Java's other flags are ignored",
    define,
  );
}
