/** The component reference is made from the declarations. After changing one, run `npm run docs`. */
import { expect, test } from 'vitest';
import { SINKS } from '../../src/agent/catalog.ts';
import { CHANNELS } from '../../src/components/channels/catalog.ts';
import { INTERCEPTORS } from '../../src/components/interceptors/catalog.ts';
import { EXTRACTIONS } from '../../src/components/interceptors/regex-extractor.ts';
import { PROCESSORS } from '../../src/components/processors/catalog.ts';
import { SELECTORS } from '../../src/components/selectors/catalog.ts';
import { SERIALIZERS } from '../../src/components/serializers/catalog.ts';
import { SOURCES } from '../../src/components/sources/catalog.ts';
import { HTTP_HANDLERS } from '../../src/components/sources/http/source.ts';
import { SPOOL_FORMATS } from '../../src/components/sources/spooldir/formats.ts';
import { TLS_CLIENT_OPTIONS, TLS_SERVER_OPTIONS } from '../../src/wire/tls/options.ts';
import { inProject } from '../support/files.ts';

const KINDS = [
  [
    'Sources',
    await SOURCES.all(),
    'Every source also has `channels`, and may have `interceptors` and a `selector.type`.',
  ],
  ['Channels', await CHANNELS.all(), ''],
  [
    'Sinks',
    await SINKS.all(),
    'Every sink also has `channel`. Sinks on one channel compete for its events, unless `group` gives them a cursor of their own.',
  ],
  ['Interceptors', INTERCEPTORS, 'List them in `interceptors = i1 i2`, and configure each under `interceptors.i1.`.'],
  ['Selectors', SELECTORS, "Their keys go under a source's `selector.`."],
  ['Sink processors', PROCESSORS, "Their keys go under a sink group's `processor.`. The group lists its `sinks`."],
  ['Serializers', SERIALIZERS, ''],
  ['Deserializers', SPOOL_FORMATS, ''],
  ['HTTP handlers', HTTP_HANDLERS, ''],
  ['Extractor serializers', EXTRACTIONS, ''],
];

const TLS = { ...TLS_SERVER_OPTIONS, ...TLS_CLIENT_OPTIONS };
const code = (names) => names.map((name) => `\`${name}\``).join(', ');
const cell = (text) => text.replaceAll('|', '\\|');

function table(options) {
  const rows = options.map(([key, { doc, aliases, shownDefault }]) => {
    const fallback = shownDefault === undefined ? 'required' : shownDefault && code([shownDefault]);
    return `| ${code([key])} | ${cell(fallback)} | ${cell(doc)}${aliases.length > 0 ? ` Also ${code(aliases)}.` : ''} |`;
  });
  return rows.length > 0 && ['| Key | Default | Meaning |', '|---|---|---|', ...rows].join('\n');
}

function section({ type, aliases = [], summary, options = {}, ignored = [], unsupported = {} }) {
  const own = Object.entries(options).filter(([key, { doc }]) => doc !== TLS[key]?.doc);
  return [
    `### ${type}`,
    summary + (aliases.length > 0 ? ` Also ${code(aliases)}.` : ''),
    table(own),
    own.length < Object.keys(options).length && 'It has the [TLS keys](#tls).',
    ignored.length > 0 && `Accepted, with no effect: ${code(ignored)}.`,
    Object.keys(unsupported).length > 0 && `Refused: ${code(Object.keys(unsupported))}.`,
  ];
}

test('docs/components.md is fresh', async () => {
  const blocks = [
    '# Components',
    'Generated from the declarations in `src/` by `npm run docs`. A `type` may be written in any case.',
    KINDS.map(([title]) => `[${title}](#${title.toLowerCase().replace(' ', '-')})`).join(' · '),
    ...KINDS.flatMap(([title, definitions, note]) => [`## ${title}`, note, ...definitions.flatMap(section)]),
    '## TLS',
    '`require-client-cert` is for components that listen; the last two keys are for those that connect.',
    table(Object.entries(TLS)),
  ];
  await expect(`${blocks.filter(Boolean).join('\n\n')}\n`).toMatchFileSnapshot(inProject('docs/components.md'));
});
