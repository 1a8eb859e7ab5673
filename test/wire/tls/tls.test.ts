import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { startAgent } from '../../support/agent.ts';
import { certificates } from '../../support/certificates.ts';
import { pushClient } from '../../support/clients.ts';
import { pipeline } from '../../support/configs.ts';
import { awkwardEvents, bodiesOf, eventsOf, fingerprints } from '../../support/events.ts';
import { sendTcp } from '../../support/sockets.ts';

const DEFLATE = { 'compression-type': 'deflate' };

/** A sink of ours that talks TLS to a source of ours. Values that name a file of `certificates` become its path. */
async function link(type, sourceKeys, sinkKeys) {
  const path = certificates();
  const withPaths = (keys) =>
    Object.fromEntries(
      Object.entries(keys).map(([key, value]) => [key, /^\w+\.(?:crt|key|pem|p12)$/.test(value) ? path(value) : value]),
    );
  const collector = await startAgent(
    pipeline({
      source: withPaths({ type, bind: '127.0.0.1', port: 0, ssl: true, keystore: 'localhost.pem', ...sourceKeys }),
    }),
  );
  const relay = await startAgent(
    pipeline({
      sink: withPaths({
        type,
        hostname: '127.0.0.1',
        port: collector.source().port,
        ssl: true,
        truststore: 'localhost.crt',
        ...sinkKeys,
      }),
    }),
  );
  await relay.send(awkwardEvents());
  return { collector, relay };
}

test.each([
  ['avro', {}, {}],
  ['thrift', {}, {}],
  [
    'avro',
    { keystore: 'localhost.p12', 'keystore-password': 'secret' },
    { truststore: 'localhost.p12', 'truststore-password': 'secret' },
  ],
  [
    'avro',
    { keystore: 'localhost.crt', 'keystore-key': 'localhost.key' },
    { truststore: 'client.crt', 'trust-all-certs': true },
  ],
  ['avro', DEFLATE, { ...DEFLATE, 'tls-layering': 'tls' }],
  ['avro', DEFLATE, DEFLATE],
  [
    'avro',
    { 'require-client-cert': true, truststore: 'client.crt', ...DEFLATE },
    { keystore: 'client.pem', ...DEFLATE },
  ],
  [
    'avro',
    { 'include-cipher-suites': 'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256' },
    { 'exclude-protocols': 'SSLv3 TLSv1.3' },
  ],
])('%s over TLS with %j and %j', async (type, source, sink) => {
  const { collector } = await link(type, source, sink);
  expect(fingerprints(await collector.pull(4))).toEqual(fingerprints(awkwardEvents()));
});

test.each([
  ['an unknown server', {}, { truststore: 'client.crt' }, 'relay', /TLS failed \(DEPTH_ZERO_SELF_SIGNED_CERT\)/],
  ['the wrong name, if that is checked', {}, { 'verify-hostname': true }, 'relay', /ALTNAME/],
  [
    'no client certificate',
    { 'require-client-cert': true, truststore: 'client.crt' },
    {},
    'collector',
    /TLS handshake failed/,
  ],
  [
    'an unknown client',
    { 'require-client-cert': true, truststore: 'client.crt' },
    { keystore: 'localhost.pem' },
    'collector',
    /TLS handshake failed/,
  ],
  [
    'no common protocol',
    { 'include-protocols': 'TLSv1.3' },
    { 'include-protocols': 'TLSv1.2' },
    'collector',
    /TLS handshake failed/,
  ],
  ['a plain client', {}, { ssl: false }, 'collector', /does not speak TLS/],
])('%s is refused, with the reason', async (_, source, sink, side, message) => {
  const ends = await link('avro', source, sink);
  await expect.poll(ends[side].logged.text).toMatch(message);
  await expect.poll(ends.relay.logged.text).toContain('cannot deliver');
  expect([ends.relay.status().depth, ends.collector.status().depth]).toEqual([4, 0]);
});

test.each([
  ['TLSv1.3', 'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256'],
  ['TLSv1.2', 'TLS_AES_128_GCM_SHA256'],
])('%s with only %s is refused at the start, since no handshake could succeed', async (protocol, suite) => {
  await expect(link('avro', { 'include-protocols': protocol, 'include-cipher-suites': suite }, {})).rejects.toThrow(
    `none of the allowed cipher suites works with ${protocol}`,
  );
});

test('a wrong password is named, and not shown', async () => {
  const error = await link('avro', { keystore: 'localhost.p12', 'keystore-password': 'hunter2' }, {}).catch(
    (thrown) => thrown,
  );
  expect(error.message).toMatch(/r1: cannot use the keystore .*localhost.p12.*check keystore-password/);
  expect(error.message).not.toContain('hunter2');
});

test('the http and syslog sources speak TLS too', async () => {
  const path = certificates();
  const trust = { ca: readFileSync(path('localhost.crt')), servername: 'localhost' };
  const http = await startAgent(
    pipeline({
      source: {
        type: 'http',
        bind: '127.0.0.1',
        port: 0,
        enableSSL: true,
        keystore: path('localhost.p12'),
        keystorePassword: 'secret',
      },
    }),
  );
  await new Promise((resolve) =>
    request({ ...http.source(), ...trust, method: 'POST', agent: false }, (response) => resolve(response.resume())).end(
      '[{"body": "a"}]',
    ),
  );
  const syslog = await startAgent(
    pipeline({ source: { type: 'syslogtcp', host: '127.0.0.1', port: 0, ssl: true, keystore: path('localhost.pem') } }),
  );
  await sendTcp({ ...syslog.source(), ...trust }, '<1>1 - h b\n', connect);
  expect(bodiesOf([...(await http.pull(1)), ...(await syslog.pull(1))])).toEqual(['a', 'b']);
});

test.each([
  ['allow:ip:127.0.0.?,deny:ip:*', true],
  ['allow:name:localhost, deny:ip:*', true],
  ['deny:ip:10.*', true],
  ['allow:ip:127.0.0.10,deny:ip:127.*', false],
])('the rules %s allow this machine: %s', async (ipFilterRules, isAllowed) => {
  const gateway = await startAgent(pipeline({ source: { ipFilter: true, ipFilterRules } }));
  await pushClient(gateway.source())
    .send(eventsOf('a'))
    .catch(() => undefined);
  expect([gateway.status().depth, gateway.logged.warnings().length]).toEqual(isAllowed ? [1, 0] : [0, 1]);
});
