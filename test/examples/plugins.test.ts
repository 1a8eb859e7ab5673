import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deadLettersIn, load, startAgent } from '../support/agent.ts';
import { pushClient } from '../support/clients.ts';
import { intercepting, pipeline } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { inProject, tempDir, textsIn } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { post } from '../support/sockets.ts';

const example = (name) => inProject(`examples/plugins/${name}.ts`);

test('a handler, an interceptor and a serializer', async () => {
  const out = tempDir();
  const source = {
    type: 'http',
    bind: '127.0.0.1',
    port: 0,
    handler: example('form-handler'),
    ...intercepting({ type: example('mask-interceptor'), with: 'x' }),
  };
  const gateway = await startAgent(
    pipeline({
      source,
      sink: { type: 'file_roll', 'sink.directory': out, 'sink.serializer': example('json-serializer') },
    }),
  );
  expect(await post(gateway.source(), 'other=1')).toEqual([400, 'send at least one field named line\n']);
  await post(gateway.source(), 'line=DEBUG&line=paid+4111111111111111', { path: '/shop' });
  await gateway.stop();
  expect(textsIn(out)).toEqual(['{"headers":{"path":"/shop"},"body":"paid x"}\n']);
});

test('a source, whose position survives a restart', async () => {
  const config = pipeline({ source: { type: example('clock-source'), everyMs: 600_000 } });
  const first = await startAgent(config);
  await expect.poll(() => first.status().depth).toBe(1);
  await first.stop();
  expect(bodiesOf(await (await startAgent(config, { directory: first.directory })).pull(2))).toEqual([
    'tick 1',
    'tick 2',
  ]);
});

test('a sink', async () => {
  const gateway = await spawnAgent(pipeline({ sink: { type: example('stdout-sink') } }));
  await pushClient(gateway.source()).send(eventsOf('{ "a": 1 }', 'text'));
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0, stdout: '{"a":1}\n' });
  expect(deadLettersIn(gateway.directory)).toEqual([{ component: 'k1', body: 'text', reason: 'the body is not JSON' }]);
});

test('a package is found beside the configuration, and its options are checked like ours', async () => {
  const directory = tempDir({
    'node_modules/my-sink/package.json': '{ "name": "my-sink", "type": "module", "main": "main.js" }',
    'node_modules/my-sink/main.js': `import { defineSink, opt } from 'headgate';
      export default defineSink({ type: 'mine', summary: '', options: { size: opt.int({ doc: '' }) }, create() {} });`,
  });
  const { problems } = await load(pipeline({ sink: { type: 'my-sink', sise: 1 } }), { directory });
  expect(problems.map(({ code, remedy }) => `${code}: ${remedy}`)).toEqual([
    expect.stringMatching(/^missing-key/),
    'unknown-key: did you mean size?',
  ]);
});

test.each([
  ['./none.ts', /there is no file .*none.ts/],
  ['./broken.ts', /broken.ts cannot be loaded.*broken.ts:1/],
  [example('mask-interceptor'), /does not export a sink by default.*defineSink/],
  ['com.example.MySink', /is a Java class that Headgate does not have.*my-sink.ts/],
])('a plug-in %s that is none is named', async (type, message) => {
  const directory = join(tempDir({ 'conf/broken.ts': 'export default (' }), 'conf');
  const { problems } = await load(pipeline({ sink: { type, own: 1 } }), { directory });
  expect(problems.map(({ cause, remedy }) => `${cause}; ${remedy}`)).toEqual([expect.stringMatching(message)]);
});
