import { PLAIN_SINKS } from '../components/sinks/catalog.ts';
import type { SinkDefinition } from '../components/sinks/sink.ts';
import { Catalog } from '../config/catalog.ts';

/** Every built-in sink. The engine builds on the components, so its sink joins them here, after `spark`. */
export const SINKS = new Catalog<SinkDefinition>(
  PLAIN_SINKS.shelves.toSpliced(1, 0, [/job/i, () => import('../streaming/job/sink.ts').then((its) => [its.jobSink])]),
);
