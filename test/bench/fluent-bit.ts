/** From the process's start to the last byte, with default batches. Fluent Bit buffers in memory, and syncs nothing. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '../support/child.ts';
import { intercepting, taildir } from '../support/configs.ts';
import { until } from '../support/until.ts';
import { compare, verdict } from './report.ts';
import { inScratch, meter, startSystem, withServer } from './systems.ts';
import { accessLines } from './workload.ts';

const BLOCKS = 300;

const section = (name: string, keys) =>
  `[${name}]\n${Object.entries(keys)
    .map(([key, value]) => `    ${key} ${value}\n`)
    .join('')}`;

const FILTERS = {
  Headgate: intercepting(
    { type: 'regex_filter', regex: 'GET /healthz ', excludeEvents: true },
    { type: 'regex_extractor', regex: '" (\\d{3}) ', serializers: 's', 'serializers.s.name': 'status' },
    { type: 'static', key: 'site', value: 'north' },
  ),
  'Fluent Bit': [
    { Name: 'grep', Exclude: 'log GET\\s/healthz\\s' },
    { Name: 'parser', Key_Name: 'log', Parser: 'status', Preserve_Key: 'On', Reserve_Data: 'On' },
    { Name: 'record_modifier', Record: 'site north' },
  ],
};

const SYSTEMS = {
  Headgate: (directory, isFiltered) =>
    startSystem('Headgate', directory, {
      source: taildir(join(directory, 'in'), '.*log', isFiltered ? FILTERS.Headgate : {}),
      sink: { type: 'file_roll', 'sink.directory': join(directory, 'out'), 'sink.rollInterval': 0 },
    }),
  'Fluent Bit'(directory, isFiltered) {
    const [file, parsers] = ['fluent-bit.conf', 'parsers.conf'].map((name) => join(directory, name));
    writeFileSync(parsers, section('PARSER', { Name: 'status', Format: 'regex', Regex: '" (?<status>\\d{3})\\s' }));
    const sections = [
      // Its default of a second would be counted against it at the end.
      section('SERVICE', { Flush: 0.1, Log_Level: 'error', Parsers_File: parsers }),
      section('INPUT', { Name: 'tail', Path: join(directory, 'in', '*.log'), Read_from_Head: 'On' }),
      ...(isFiltered ? FILTERS['Fluent Bit'] : []).map((keys) => section('FILTER', { ...keys, Match: '*' })),
      section('OUTPUT', {
        Name: 'file',
        Match: '*',
        Path: join(directory, 'out'),
        Format: 'template',
        Template: '{log}',
      }),
    ];
    writeFileSync(file, sections.join(''));
    return launch(process.env.FLUENT_BIT, ['-c', file]);
  },
};

async function besideFluentBit(title: string, target: number, isFiltered: boolean) {
  if (!existsSync(process.env.FLUENT_BIT ?? ''))
    return console.log(`\n${title}\n  not run: FLUENT_BIT names no binary`);
  const lines = accessLines(10_000);
  const repeated = (some) => Buffer.concat(Array(BLOCKS).fill(Buffer.from(`${some.join('\n')}\n`)));
  const expected = repeated(lines.filter((line) => !isFiltered || !line.includes('GET /healthz ')));
  const run = (name) => () =>
    inScratch((directory) => {
      const [input, output] = ['in', 'out'].map((each) => join(directory, each));
      for (const path of [input, output]) mkdirSync(path);
      writeFileSync(join(input, 'access.log'), repeated(lines), { flush: true });
      const outputs = () => readdirSync(output).map((file) => join(output, file));
      const startedAt = performance.now();
      return withServer(SYSTEMS[name](directory, isFiltered), async (server) => {
        const [costOf, count] = [meter(server), BLOCKS * lines.length];
        const isWritten = () => outputs().some((path) => statSync(path).size >= expected.length);
        await until(isWritten, 'the last line', { everyMs: 10, timeoutMs: 300_000 });
        const figures = { 'events/s': (1000 * count) / (performance.now() - startedAt), ...costOf(count) };
        if (!readFileSync(outputs()[0]).equals(expected)) throw new Error(`${name} has written other lines`);
        return figures;
      });
    });
  const medians = await compare(title, { Headgate: run('Headgate'), 'Fluent Bit': run('Fluent Bit') });
  verdict('times Fluent Bit', medians.Headgate['events/s'] / medians['Fluent Bit']['events/s'], { atLeast: target });
  verdict('peak MB', medians.Headgate.MB, { atMost: 200 });
}

export const fluentBit = () => besideFluentBit('TAILDIR, file_roll', 1.1, false);

export const fluentBitFiltered = () =>
  besideFluentBit('TAILDIR, a filter, an extracted field and an added one, file_roll', 3, true);
