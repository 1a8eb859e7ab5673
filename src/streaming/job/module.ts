import { importUserModule } from '../../base/modules/user-module.ts';
import type { FlumeEvent } from '../../event/event.ts';
import type { StreamingContext } from '../context.ts';
import type { DStream } from '../dstream.ts';

/** What a job's module exports by default. It defines the streams; the context is started and stopped for it. */
export type Job = (events: DStream<FlumeEvent>, ssc: StreamingContext) => void | Promise<void>;

export const HOW_TO_EXPORT = 'export a job by default: export default (events, ssc) => { ... }';

/** Gives undefined if the module's default export is not a function. */
export async function loadJob(path: string): Promise<Job | undefined> {
  const { default: job } = await importUserModule(path);
  return typeof job === 'function' ? (job as Job) : undefined;
}
