import { Command, Option } from 'commander';
import type { AdminServer } from '../../admin/server.ts';
import { DEFAULT_SHUTDOWN_TIMEOUT_MS } from '../../agent/defaults.ts';
import { HeadgateError } from '../../base/errors/error.ts';
import { systemClock } from '../../base/time/clock.ts';
import { formatProblem, summarise } from '../../config/problems.ts';
import { startSpareThread } from '../../store/thread.ts';
import { formatAddress } from '../../wire/net/address.ts';
import { adminToken } from '../admin-client.ts';
import { adminTls, type ListenerFlags, serveAdmin, withListenerFlags } from '../admin-listener.ts';
import { duration, examples, type LogFlags, loggerFor, withLogFlags } from '../arguments.ts';
import { type ConfigFlags, configSource, withConfigFlags } from '../config-flags.ts';
import { leftoverProblems } from '../flume-leftovers.ts';
import { spaceOutCollections } from '../heap.ts';
import { firstSignal } from '../signals.ts';

interface Flags extends ConfigFlags, ListenerFlags, LogFlags {
  readonly dataDir?: string;
  readonly shutdownTimeout: number;
  readonly reloadConf: boolean;
  readonly dryrun?: boolean;
}

export function agentCommand(): Command {
  const command = withConfigFlags(new Command('agent').alias('node'))
    .description(
      'Run an agent. With no file: Avro in on 4141, a SQLite channel, SparkSink out on 4444, all on 127.0.0.1.',
    )
    .option(
      '--data-dir <dir>',
      "where the store lives; by default a channel's first dataDirs entry, else under ~/.headgate",
    )
    .option(
      '--shutdown-timeout <duration>',
      'how long a stop may go on delivering',
      duration,
      DEFAULT_SHUTDOWN_TIMEOUT_MS,
    )
    .option('--no-reload-conf', 'reload only on SIGHUP, not when the file changes')
    .addOption(new Option('-d, --dryrun').hideHelp())
    .addOption(new Option('-i, --poll-interval <seconds>').hideHelp())
    .addHelpText(
      'after',
      examples('headgate agent', 'headgate agent -f flume.conf -n a1 --data-dir /var/lib/headgate'),
    );
  return withLogFlags(withListenerFlags(command)).action(runAgent);
}

async function runAgent(flags: Flags): Promise<void> {
  if (!flags.dryrun) startSpareThread();
  const log = loggerFor(flags);
  const token = adminToken();
  const signalled = firstSignal();
  const tls = await adminTls(flags);
  const [{ Agent }, { defaultDataDirectory }, { loadConfig, wouldRun }, { logProblems, Reloader, versionOf }] =
    await Promise.all([
      import('../../agent/agent.ts'),
      import('../../agent/stores.ts'),
      import('../../agent/load.ts'),
      import('../../agent/reloader.ts'),
    ]);
  const source = configSource(flags);
  const version = await versionOf(source.files);
  const { plan, problems } = await loadConfig(source);
  if (!plan || !wouldRun({ plan, problems }, flags.skipInvalid)) {
    process.stderr.write(problems.map((problem) => `${formatProblem(problem)}\n\n`).join(''));
    throw new HeadgateError('INVALID_CONFIG', `the configuration has ${summarise(problems)}; nothing was started`);
  }
  logProblems([...(await leftoverProblems(flags)), ...problems], log);
  if (flags.dryrun) return;
  // A job's commits pass through this heap, and several large ones would stay as garbage.
  if (plan.sinks.every(({ component }) => component.type !== 'job')) spaceOutCollections();

  const directories = { forced: flags.dataDir, fallback: defaultDataDirectory(plan.name, flags.confFile?.[0]) };
  // The admin server loads while the store is being opened.
  const [agent] = await Promise.all([
    Agent.start(plan, { directories, log, clock: systemClock }),
    import('../../admin/server.ts'),
  ]);
  const reloader = new Reloader(agent, {
    source,
    skipInvalid: flags.skipInvalid ?? false,
    timeoutMs: flags.shutdownTimeout,
    log,
    clock: systemClock,
  });
  const stopping = new AbortController();
  process.on('SIGHUP', () => void reloader.reload());
  if (flags.reloadConf) void reloader.watch(version, stopping.signal);
  let admin: AdminServer | undefined;
  try {
    admin = await serveAdmin(agent, flags, { token, tls, reloader, log, clock: systemClock });
    log.info(
      { agent: plan.name, ...agent.addresses, admin: `${tls ? 'https://' : ''}${formatAddress(admin.address)}` },
      'ready',
    );
    log.info(`stopping on ${await signalled}; another signal stops at once`);
  } finally {
    stopping.abort();
    await agent.stop(admin ? flags.shutdownTimeout : 0);
    await admin?.close();
  }
  log.info('stopped');
}
