import { untilAborted, withDeadline } from '../../base/time/abort.ts';
import type { Clock } from '../../base/time/clock.ts';
import { describeFailure } from '../run/failure.ts';
import { JobProcess } from './process.ts';
import type { Finding } from './protocol.ts';

const LOADING_MS_MAX = 15_000;
const HEAP_MB = 2048;

/** What would keep a job's module from loading. It is tried in a process of its own, whose output is not shown. */
export async function checkJob(module: string, clock: Clock): Promise<Finding | undefined> {
  const job = new JobProcess({ heapMb: HEAP_MB, clock });
  job.serve({});
  const remedy = "move that work from the module's top level into the function that it exports";
  try {
    const inspecting = job.calls.call('inspect', module).then((finding) => ({ finding }));
    const answer = await withDeadline(clock, LOADING_MS_MAX, (deadline) => untilAborted(inspecting, deadline));
    if (answer) return answer.finding;
    const cause = `it has not loaded after ${LOADING_MS_MAX / 1000} s, so it is not checked: ${await job.whereabouts()}`;
    return { severity: 'warning', file: module, cause, remedy };
  } catch (error) {
    return { severity: 'error', file: module, cause: `it does not load: ${describeFailure(error).message}`, remedy };
  } finally {
    await job.close();
  }
}
