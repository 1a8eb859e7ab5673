/** surface.txt lists what programs may rely on. `npm run docs` adds to it, and nothing takes a line away. */
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { SINKS } from '../../src/agent/catalog.ts';
import { createProgram } from '../../src/cli/main.ts';
import { CHANNELS } from '../../src/components/channels/catalog.ts';
import { INTERCEPTORS } from '../../src/components/interceptors/catalog.ts';
import { EXTRACTIONS } from '../../src/components/interceptors/regex-extractor.ts';
import { PROCESSORS } from '../../src/components/processors/catalog.ts';
import { SELECTORS } from '../../src/components/selectors/catalog.ts';
import { SERIALIZERS } from '../../src/components/serializers/catalog.ts';
import { SOURCES } from '../../src/components/sources/catalog.ts';
import { HTTP_HANDLERS } from '../../src/components/sources/http/source.ts';
import { SPOOL_FORMATS } from '../../src/components/sources/spooldir/formats.ts';
import { startWithAdmin } from '../support/admin.ts';
import { pipeline } from '../support/configs.ts';
import { inProject } from '../support/files.ts';

const declarations = (path: string) => readFileSync(inProject(`dist/${path}.d.ts`), 'utf8');

/** From the compiled declarations, which have the types and lack what is internal. */
function exported() {
  const names = [...declarations('index').matchAll(/^export (?:type )?\{(.*)\}/gm)].flatMap(([, list]) =>
    list.match(/\w+(?=,| *$)/g),
  );
  const helpers = [...declarations('testing').matchAll(/^export declare function (\w+)/gm)].map(
    ([, name]) => `testing ${name}`,
  );
  const members = [
    'streaming/context',
    'streaming/dstream',
    'wire/client/push-client',
    'wire/client/polling-receiver',
  ].flatMap((path) =>
    Array.from(
      declarations(path).matchAll(/^ {4}(?:readonly |get )?(\w+)[?<(:]/gm),
      ([, name]) => `member ${basename(path)} ${name}`,
    ),
  );
  return [...[...names, ...helpers].map((name) => `export ${name}`), ...members];
}

const flagsOf = (command, prefix = '') =>
  [command.name(), ...command.aliases()].flatMap((name) => [
    `command ${prefix}${name}`,
    ...command.options.flatMap(({ short, long }) =>
      [short, long].filter(Boolean).map((flag) => `flag ${prefix}${name} ${flag}`),
    ),
    ...command.commands.flatMap((each) => flagsOf(each, `${prefix}${name} `)),
  ]);

const keys = async () =>
  [
    await SOURCES.all(),
    await CHANNELS.all(),
    await SINKS.all(),
    INTERCEPTORS,
    SELECTORS,
    PROCESSORS,
    SERIALIZERS,
    SPOOL_FORMATS,
    HTTP_HANDLERS,
    EXTRACTIONS,
  ]
    .flat()
    .flatMap(({ kind, type, aliases = [], options = {}, ignored = [] }) => [
      ...[type, ...aliases].map((name) => `type ${kind} ${name}`),
      ...[...Object.entries(options).flatMap(([key, option]) => [key, ...option.aliases]), ...ignored].map(
        (key) => `key ${kind} ${type} ${key}`,
      ),
    ]);

async function routes() {
  const { paths } = await (await startWithAdmin(pipeline())).get('/openapi.json');
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [] }]) =>
      ['', ...parameters.filter((each) => each.in === 'query').map(({ name }) => `?${name}`)].map(
        (query) => `route ${method} ${path}${query}`,
      ),
    ),
  );
}

test('no export, flag, key or route has disappeared, and each new one is listed', async () => {
  const path = inProject('test/compatibility/surface.txt');
  const promised = existsSync(path) ? readFileSync(path, 'utf8').trim().split('\n') : [];
  const present = new Set([...exported(), ...flagsOf(await createProgram()), ...(await keys()), ...(await routes())]);
  expect(promised.filter((line) => !present.has(line))).toEqual([]);
  await expect(`${[...present].sort().join('\n')}\n`).toMatchFileSnapshot(path);
});
