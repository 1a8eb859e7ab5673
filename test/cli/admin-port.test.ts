import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { certificates } from '../support/certificates.ts';
import { pipeline } from '../support/configs.ts';
import { savedForms, tempDir, tempFile } from '../support/files.ts';
import { headgate, launchAgent, spawnAgent } from '../support/processes.ts';

const run = (args, options = {}) => headgate(args, options).exited;
const portOf = ({ ready }) => ready.admin.split(':').at(-1);

test("with Flume's monitoring flag the port is open to all, and top works from this machine", async () => {
  const gateway = await spawnAgent(pipeline(), { args: ['-Dflume.monitoring.type=HTTP'] });
  expect(gateway.ready.admin).toMatch(/^0\.0\.0\.0:/);
  expect((await run(['top', '--admin', `127.0.0.1:${portOf(gateway)}`])).stdout).toContain('Agent a1 is ready');
  const named = await spawnAgent(pipeline(), { args: ['-Dflume.monitoring.type=http', '--admin-host', '0.0.0.0'] });
  expect((await run(['top', '--admin', `127.0.0.1:${portOf(named)}`])).stderr).toContain('HEADGATE_ADMIN_TOKEN');
});

const SCRIPT = `# export JAVA_OPTS="-Dcom.sun.management.jmxremote=true"
export JAVA_HOME=/usr/lib/jvm/java-8
export JAVA_OPTS="-Xmx2g -Dflume.monitoring.type=http -Djavax.net.ssl.keyStorePassword=hunter2" # -Dold=1
  export KAFKA_PASSWORD=hunter2
`;
const REMEDY =
  "put -Dflume.monitoring.type, -Djavax.net.ssl.keyStorePassword on the command line, and set KAFKA_PASSWORD in the agent's environment";

test('the start and check say what becomes of flume-env.sh and of ganglia', async () => {
  const args = ['-c', tempDir({ 'flume-env.sh': SCRIPT }), '-Dflume.monitoring.type=ganglia'];
  const gateway = await spawnAgent(pipeline(), { args });
  const checked = await run(['check', '-f', gateway.file, ...args]);
  expect(checked.code).toBe(0);
  for (const said of [gateway.output.stderr, checked.stdout]) {
    expect(said).toContain('sends no metrics to ganglia');
    expect(said).toContain(REMEDY);
    expect(said).not.toContain('hunter2');
  }
  const saved = tempDir({ 'flume-env.sh': savedForms(SCRIPT)['UTF-16LE with a BOM and CRLF'] });
  expect((await run(['check', '-f', gateway.file, '-c', saved])).stdout).toContain(REMEDY);
  expect((await run(['check', '-f', gateway.file, '-c', tempDir()])).stdout).toContain('no problems');
});

test('the admin port speaks TLS, the commands check its certificate, and SIGHUP renews it', async () => {
  const file = certificates();
  const keystore = join(tempDir(), 'admin.p12');
  copyFileSync(file('localhost.p12'), keystore);
  const env = { HEADGATE_ADMIN_KEYSTORE_PASSWORD: 'secret' };
  const gateway = await spawnAgent(pipeline(), { args: ['--admin-keystore', keystore], env });
  const address = `localhost:${portOf(gateway)}`;
  const top = (admin, ca = undefined) => run(['top', '--admin', admin, ...(ca ? ['--admin-ca', file(ca)] : [])]);
  expect((await top(address, 'localhost.crt')).stdout).toContain('Agent a1 is ready');
  expect((await top(`https://${address}`)).stderr).toMatch(/is not trusted.*--admin-ca/);
  expect((await top(address)).stderr).toContain(`write it as https://${address}`);

  writeFileSync(keystore, 'half of a file');
  gateway.kill('SIGHUP');
  await gateway.waitFor(/keeps its old certificate/);
  copyFileSync(file('client.pem'), keystore);
  gateway.kill('SIGHUP');
  await gateway.waitFor(/certificate again/);
  expect((await top(address, 'client.crt')).stderr).toMatch(/is not trusted.*a name that it has/);
});

test('a key store that cannot be used stops the start, rather than leave the port in the clear', async () => {
  const file = certificates();
  for (const [args, message] of [
    [['--admin-keystore', file('localhost.p12')], 'HEADGATE_ADMIN_KEYSTORE_PASSWORD'],
    [['--admin-keystore', file('localhost.crt'), '--admin-key', file('client.key')], '--admin-key'],
    [['--admin-key', tempFile('key', '')], '--admin-keystore'],
  ])
    expect(await launchAgent(pipeline(), { args }).exited).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
});
