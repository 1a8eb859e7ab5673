import { expect, test } from 'vitest';
import { load } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';

const SOURCE = 'a1.sources.r1';
const BASE = `${pipeline({ source: { type: 'exec', command: 'true' }, sink: { type: 'file_roll', 'sink.directory': '/x' } })}\n`;
const DIRECTORY = 'a1.sinks.k1.sink.directory';
const REGEX = `${SOURCE}.interceptors.i1.regex`;

async function slipsOf(line: string) {
  const { problems } = await load(BASE + line);
  return problems.filter(({ code }) => code === 'likely-slip');
}

test.each([
  [`${DIRECTORY} = /srv/out  # note`, 'a comment cannot follow a value; the value is read as [/srv/out  # note]'],
  [`${DIRECTORY} = /srv/out // note`, '[/srv/out // note]'],
  [`${DIRECTORY} = # none yet`, '[# none yet]'],
  [
    `${DIRECTORY} = D:\\flume\\temp`,
    'the backslash of \\f is taken as an escape; the value is read as [D:\flume<tab>emp]',
  ],
  [`${DIRECTORY} = \\\\nas\\reports`, '[\\nas\reports]'],
  [`${DIRECTORY} = "/srv/my out"`, 'quotes do not enclose a value; the value is read as ["/srv/my out"]'],
  [`${DIRECTORY} = “/srv/out”`, '[“/srv/out”]'],
  [
    `${DIRECTORY} = /srv/\\ \n  out`,
    'a blank follows the last \\, so the next line does not continue it; the value is read as [/srv/]',
  ],
  [`${DIRECTORY} = /srv/\\\na1.sinks.k1.batchSize = 5`, 'another setting has become part of the value'],
  [`${DIRECTORY}＝/srv/out`, 'a full-width ＝ does not end a key; this line sets nothing'],
  [`${DIRECTORY} ＝ /srv/out`, '[＝ /srv/out]'],
  [`${DIRECTORY}：/srv/out`, 'a full-width ：'],
  [`${DIRECTORY} == /srv/out`, '[= /srv/out]'],
  [`${DIRECTORY} => /srv/out`, '[> /srv/out]'],
  [`${DIRECTORY} = /srv/out\u200b`, 'U+200B'],
  [`${DIRECTORY} = /srv/out\u3000`, 'U+3000'],
  [`${REGEX} = ^\\d+`, '[^d+]'],
  [`${REGEX} = "^DEBUG"`, '["^DEBUG"]'],
  [`${SOURCE}.command = type C:\\temp\\new`, 'the backslash of \\t'],
  [`${SOURCE}.command = tail -F /a  # the shop`, '[tail -F /a  # the shop]'],
])('%j gets a warning that shows how it is read', async (line, cause) => {
  expect(await slipsOf(line)).toMatchObject([
    { severity: 'warning', line: BASE.split('\n').length, cause: expect.stringContaining(cause) },
  ]);
});

test.each([
  `${DIRECTORY} = D:\\\\flume\\\\temp`,
  `${DIRECTORY} = D\\:/flume/my\\ out#2`,
  `${DIRECTORY} = /srv/\\\n  caf\\u00e9`,
  `${DIRECTORY} = /srv/out\\\\ `,
  `${REGEX} = ^.*\\.tmp$`,
  `${REGEX} = "(.*)"`,
  `${REGEX} = ^(\\\\w+)\\t #(\\\\d+)：`,
  `${SOURCE}.command = grep -v ' # ' "/a" | sed "s/a/b/"`,
  `${SOURCE}.interceptors.i1.value = Build #5`,
  `${SOURCE}.interceptors.i1.replaceString = \\ `,
  'other.sinks.k1.sink.directory = "/not/ours"',
])('%j gets none', async (line) => {
  expect(await slipsOf(line)).toEqual([]);
});

test.each([
  `${SOURCE}.keystore-password = "hunter2"`,
  `${SOURCE}.keystore-password＝hunter2`,
  `${SOURCE}.url = amqp://me:hunter2@broker # main`,
  `${SOURCE}.command = "fetch --token hunter2"`,
])('the warning about %j does not show the secret', async (line) => {
  const slips = await slipsOf(line);
  expect([slips.length, JSON.stringify(slips).includes('hunter2')]).toEqual([1, false]);
});
