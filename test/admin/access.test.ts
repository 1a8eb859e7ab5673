import { expect, test } from 'vitest';
import { checkAccess } from '../../src/admin/access.ts';
import { startWithAdmin } from '../support/admin.ts';
import { pipeline } from '../support/configs.ts';

const BEARER = { authorization: 'Bearer sesame' };

test("every route of the API refuses a wrong token and another site's page, and an unknown name", async () => {
  const gateway = await startWithAdmin(pipeline(), { token: 'sesame' });
  const { paths } = (await gateway.request('GET', '/api/v1/openapi.json', undefined, BEARER)).body;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method.toUpperCase(), path]),
  );
  expect(routes.length).toBeGreaterThan(30);
  for (const [method, template] of routes) {
    const body =
      template.endsWith('/events') && method === 'POST'
        ? { events: [] }
        : { skip: { count: 1 }, rewind: { offset: 0 }, 'set-aside': { offset: 0 } }[template.split('/').at(-1)];
    const statusWith = async (headers) =>
      (await gateway.request(method, template.replace(/\{\w+\}/g, '9'), body, headers)).status;
    const refusals = [
      {},
      { authorization: 'Bearer sesam' },
      { ...BEARER, origin: 'http://other.test' },
      { ...BEARER, origin: 'null' },
    ];
    const statuses = await Promise.all(refusals.map(statusWith));
    expect(statuses, template).toEqual(template.startsWith('/api') ? [401, 401, 403, 403] : [200, 200, 200, 200]);
    if (template.includes('{')) expect(await statusWith(BEARER), template).toBe(404);
  }
  expect(await gateway.request('GET', '/%61pi/v1/config')).toMatchObject({ status: 401 });
  expect(JSON.stringify(gateway.logged.entries)).not.toContain('sesam');
});

test('without a token, a name that merely points at loopback is refused', async () => {
  const gateway = await startWithAdmin(pipeline());
  const statusWith = async (headers, path = '/api/v1/topology') =>
    (await gateway.request('GET', path, undefined, headers)).status;
  for (const host of ['other.test', 'localhost.other.test', '127.0.0.1.other.test:80'])
    expect(await statusWith({ host }), host).toBe(403);
  for (const host of ['localhost:8080', '[::1]:1', '127.0.0.1'])
    expect(await statusWith({ host, origin: `http://${host}` }), host).toBe(200);
  expect(await statusWith({ 'sec-fetch-site': 'cross-site' })).toBe(403);
  expect(await statusWith({}, '/assets/..%2F..%2Fpackage.json')).toBe(404);
  expect((await gateway.request('GET', '/')).headers['content-security-policy']).toContain("default-src 'self'");
});

test('beyond loopback and without a token, only health and metrics are served', () => {
  const rules = { isOnLoopback: false, token: undefined };
  expect(() => checkAccess({ host: 'gw1' }, true, rules)).toThrow('HEADGATE_ADMIN_TOKEN');
  expect(() => checkAccess({ host: 'gw1' }, false, rules)).not.toThrow();
});

test("a port that Flume's flag has opened serves the API to this machine alone, and metrics to all", async () => {
  const listener = { address: { host: '0.0.0.0', port: 0 }, trustsLoopback: true };
  const gateway = await startWithAdmin(pipeline(), { listener });
  const statuses = (headers, from = undefined) =>
    Promise.all(
      ['/api/v1/topology', '/metrics'].map(
        async (path) => (await gateway.request('GET', path, undefined, headers, from)).status,
      ),
    );
  expect(await statuses({})).toEqual([200, 200]);
  for (const headers of [{ host: 'gw1' }, { 'x-forwarded-for': '192.0.2.1' }, { origin: 'http://other.test' }])
    expect(await statuses(headers), JSON.stringify(headers)).toEqual([403, 200]);
  // Only Linux has more than one loopback address to stand in for another host.
  if (process.platform === 'linux') expect(await statuses({ host: 'localhost' }, '127.0.0.2')).toEqual([403, 200]);
  const withToken = await startWithAdmin(pipeline(), { listener, token: 'sesame' });
  expect((await withToken.request('GET', '/api/v1/topology')).status).toBe(401);
});
