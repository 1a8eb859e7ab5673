import { Command } from 'commander';
import type { AgentPlan, ComponentPlan } from '../../agent/plan.ts';
import { defaultDataDirectory } from '../../agent/stores.ts';
import { drawTopology } from '../../agent/topology.ts';
import { printable } from '../../base/log/printable.ts';
import { systemClock } from '../../base/time/clock.ts';
import { formatProblem, type Problem, summarise } from '../../config/problems.ts';
import { examples } from '../arguments.ts';
import { type ConfigFlags, configSource, withConfigFlags } from '../config-flags.ts';
import { leftoverProblems } from '../flume-leftovers.ts';
import { jsonLine, writeOut } from '../output.ts';

export function checkCommand(): Command {
  return withConfigFlags(new Command('check'))
    .description('Report every problem of a configuration, and draw its topology. Exits with 1 if it would not run.')
    .option('--data-dir <dir>', 'as for the agent; what is stored there under names that are gone is reported')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', examples('headgate check -f flume.conf', 'headgate check -f flume.conf -n collector --json'))
    .action(check);
}

async function check(flags: ConfigFlags & { readonly json?: boolean; readonly dataDir?: string }): Promise<void> {
  const { loadConfig, wouldRun } = await import('../../agent/load.ts');
  const source = configSource(flags);
  const { plan, problems: inFile } = await loadConfig(source);
  const problems = [...(await leftoverProblems(flags)), ...inFile, ...(await problemsOfJobs(plan))];
  // Otherwise the components with errors would count as gone.
  if (plan && wouldRun({ plan, problems }, flags.skipInvalid)) {
    const { forecastHoldings } = await import('../../agent/holdings/forecast.ts');
    const directories = { forced: flags.dataDir, fallback: defaultDataDirectory(plan.name, flags.confFile?.[0]) };
    problems.push(...(await forecastHoldings(plan, directories, source.files[0] ?? '')));
  }
  const ok = wouldRun({ plan, problems }, flags.skipInvalid);
  process.exitCode = ok ? 0 : 1;
  if (flags.json) return writeOut(jsonLine({ ok, problems, ...(plan && planAsJson(plan)) }));

  const verdict = `${plan ? `Agent ${plan.name}` : 'This'} would ${ok ? 'run' : 'not run'}: ${summarise(problems)}.`;
  const topology = plan ? drawTopology(plan).map(printable).join('\n') : '';
  await writeOut(`${[...problems.map(formatProblem), topology, printable(verdict)].filter(Boolean).join('\n\n')}\n`);
}

async function problemsOfJobs(plan: AgentPlan | undefined): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const { name, component } of plan?.sinks ?? []) {
    if (component.module === undefined) continue;
    const { checkJob } = await import('../../streaming/job/check.ts');
    const finding = await checkJob(component.module, systemClock);
    if (finding) problems.push({ ...finding, code: 'bad-job', key: `${plan?.name}.sinks.${name}.module` });
  }
  return problems;
}

function planAsJson({ name, sources, channels, sinks }: AgentPlan): object {
  const identify = ({ name, component }: ComponentPlan): object => ({
    name,
    type: component.type,
    detail: component.detail,
  });
  return {
    agent: name,
    sources: sources.map((source) => ({ ...identify(source), channels: source.channels })),
    channels: channels.map(identify),
    sinks: sinks.map((sink) => ({ ...identify(sink), channel: sink.channel, group: sink.group })),
  };
}
