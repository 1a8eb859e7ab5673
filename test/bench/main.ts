/** `npm run bench` runs every benchmark, and `npm run bench -- NAME...` some. They need Linux and an idle machine. */

import { cpus } from 'node:os';
import { admin } from './admin.ts';
import { jobBacklog } from './engine.ts';
import { spooldir, taildir } from './files.ts';
import { fluentBit, fluentBitFiltered } from './fluent-bit.ts';
import { manyFiles } from './many-files.ts';
import { hdfs, intercepted, kafkaChannel, kafkaSink, kafkaSource } from './pipelines.ts';
import { durable, durable1, durable100, latency, memory } from './push-to-pull.ts';
import { recovery } from './recovery.ts';
import { RUNS } from './report.ts';
import { http, netcat, syslog } from './sockets.ts';
import { start } from './start.ts';
import { state, stateOfAll, stateOfWindow } from './state.ts';
import { countAlone, countPushed, interval } from './word-count.ts';

const BENCHMARKS = {
  intercepted,
  hdfs,
  kafkaSource,
  kafkaSink,
  kafkaChannel,
  fluentBit,
  fluentBitFiltered,
  netcat,
  syslog,
  http,
  durable,
  durable100,
  durable1,
  memory,
  latency,
  taildir,
  spooldir,
  manyFiles,
  countPushed,
  countAlone,
  interval,
  start,
  recovery,
  admin,
  state,
  stateOfAll,
  stateOfWindow,
  jobBacklog,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.filter((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown.length > 0)
  throw new Error(`no benchmark is named ${unknown}; there are ${Object.keys(BENCHMARKS).join(', ')}`);

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}; median and range of ${RUNS} runs`);
for (const name of names) await BENCHMARKS[name]();
