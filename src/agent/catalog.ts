import { PLAIN_SINKS } from '../components/sinks/catalog.ts';
import type { SinkDefinition } from '../components/sinks/sink.ts';
import { jobSink } from '../streaming/job/sink.ts';

/** Every built-in sink. The engine builds on the components, so its sink joins them here, after `spark`. */
export const SINKS: readonly SinkDefinition[] = PLAIN_SINKS.toSpliced(1, 0, jobSink);
