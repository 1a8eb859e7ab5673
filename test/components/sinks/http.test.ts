import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../../../src/wire/net/listen.ts';
import { deadLettersIn, startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { eventsOf } from '../../support/events.ts';

/** Each body lists the statuses that the server answers it with, in turn. */
async function postAll(bodies, keys = {}) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    response.writeHead(Number(body.split(' ')[requests.filter((seen) => seen.body === body).length])).end();
    requests.push({ body, headers: request.headers });
  });
  onTestFinished(() => void server.close());
  const { port } = await listen(server, { host: '127.0.0.1', port: 0 });
  const gateway = await startAgent(
    pipeline({ sink: { type: 'http', endpoint: `http://me:secret@127.0.0.1:${port}/in?key=secret`, ...keys } }),
  );
  await gateway.send(eventsOf(...bodies));
  await gateway.drained();
  await gateway.stop();
  expect(gateway.logged.text()).not.toContain('secret');
  return { requests, dead: deadLettersIn(gateway.directory).map(({ body }) => body) };
}

test('success needs no keys, an outage is waited out, and an event that is too large is set aside', async () => {
  const { requests, dead } = await postAll(['200', '503 404 204', '413']);
  expect([requests.map(({ body }) => body), dead]).toEqual([['200', ...Array(3).fill('503 404 204'), '413'], ['413']]);
  expect(requests[0].headers).toMatchObject({
    'content-type': 'text/plain',
    authorization: `Basic ${btoa('me:secret')}`,
  });
});

test('an exact status beats a class, and what is not rolled back is kept', async () => {
  const { requests, dead } = await postAll(['404', '400 200'], { 'rollback.4XX': false, 'rollback.400': true });
  expect([requests.length, dead]).toEqual([3, ['404']]);
});
