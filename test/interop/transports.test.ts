import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { pipeline } from '../support/configs.ts';
import { awkwardEvents, eventsOf, fingerprints, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { flume } from './harness/run.ts';

const EVENTS = [...awkwardEvents(), ...eventsOf(...numbered(200))];

/** Stores as Java's keytool makes them. */
function tlsKeys(type, algorithm) {
  const cwd = tempDir();
  const keytool = (store, args) =>
    execFileSync('keytool', [...args.split(' '), '-keystore', store, '-storetype', type, '-storepass', 'secret'], {
      cwd,
      stdio: 'ignore',
    });
  keytool('keys', `-genkeypair -keyalg ${algorithm} -dname CN=elsewhere -keypass secret`);
  keytool('keys', '-exportcert -file certificate');
  keytool('trust', '-importcert -noprompt -file certificate');
  const store = (role, name) => ({
    ssl: true,
    [role]: `${cwd}/${name}`,
    [`${role}-password`]: 'secret',
    [`${role}-type`]: type,
  });
  return { source: store('keystore', 'keys'), sink: store('truststore', 'trust') };
}

/** From our sink to Flume's source, and from Flume's sink to our source. */
async function roundTrip(peer, type, { source = {}, sink = {}, both = {}, ourSink = {} }) {
  const sourceOn = (port) => ({ type, bind: '127.0.0.1', port, ...source, ...both });
  const sinkTo = (port) => ({ type, hostname: '127.0.0.1', port, ...sink, ...both });
  const [port, last] = [await freePort(), await startAgent(pipeline({ source: sourceOn(0) }))];
  await flume(
    peer,
    pipeline({
      source: sourceOn(port),
      channel: { type: 'memory', capacity: 1000, 'keep-alive': 1 },
      sink: sinkTo(last.source().port),
    }),
    [port],
  );
  await (await startAgent(pipeline({ sink: { ...sinkTo(port), ...ourSink } }))).send(EVENTS);
  expect(fingerprints(await last.pull(EVENTS.length))).toEqual(fingerprints(EVENTS));
}

describe('to real Flume and back', () => {
  const both = { 'compression-type': 'deflate' };
  test.each(['compact', 'binary'])('Thrift, %s', (protocol) =>
    roundTrip('flume-1.11', 'thrift', { both: { protocol } }),
  );
  test('Thrift over TLS', () => roundTrip('flume-1.11', 'thrift', tlsKeys('JKS', 'RSA')));
  test('Avro over TLS, from PKCS#12', () => roundTrip('flume-1.11', 'avro', tlsKeys('PKCS12', 'EC')));
  test("TLS and deflate in 1.11's order", () => roundTrip('flume-1.11', 'avro', { ...tlsKeys('JKS', 'EC'), both }));
  test("TLS and deflate in 1.9's order", () =>
    roundTrip('flume-1.9', 'avro', { ...tlsKeys('JKS', 'RSA'), both, ourSink: { 'tls-layering': 'tls' } }));
});
