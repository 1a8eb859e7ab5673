import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { locateForSink } from '../../../src/services/file-systems/locate.ts';
import { load } from '../../support/agent.ts';
import { pipeline, textFiles } from '../../support/configs.ts';
import { filesIn, tempDir } from '../../support/files.ts';
import { hadoopSite } from '../../support/hadoop.ts';

test("an upload carries the site's settings, and its local file stays until the bucket is seen to hold it", async () => {
  const uploads = [];
  const forgetful = createServer((request, response) => {
    if (request.method === 'PUT') uploads.push(request.headers);
    request.resume().on('end', () => response.writeHead(request.method === 'PUT' ? 200 : 404).end());
  }).listen(0, '127.0.0.1');
  await once(forgetful, 'listening');
  onTestFinished(() => forgetful.close().closeAllConnections());
  const env = hadoopSite({
    'fs.s3a.endpoint': `127.0.0.1:${forgetful.address().port}`,
    'fs.s3a.connection.ssl.enabled': 'false',
    'fs.s3a.access.key': 'id',
    'fs.s3a.secret.key': 'dummy',
    'fs.s3a.session.token': 'token',
    'fs.s3a.encryption.algorithm': 'AES256',
    'fs.s3a.bucket.logs.server-side-encryption-algorithm': 'SSE-KMS',
    'fs.s3a.server-side-encryption.key': 'alias/logs',
    'fs.s3a.acl.default': 'BucketOwnerFullControl',
    'fs.s3a.create.storage.class': 'intelligent_tiering',
  });
  const staging = tempDir();
  const { files } = locateForSink('s3a://logs/', { env }, { staging });
  await (await files.create('/a.tmp', Buffer.from('a'))).close();
  await expect(files.rename('/a.tmp', '/a')).rejects.toThrow('does not hold it');
  expect(Object.keys(filesIn(staging))).toHaveLength(1);
  expect(uploads).toMatchObject([
    {
      'x-amz-security-token': 'token',
      'x-amz-server-side-encryption': 'aws:kms',
      'x-amz-server-side-encryption-aws-kms-key-id': 'alias/logs',
      'x-amz-acl': 'bucket-owner-full-control',
      'x-amz-storage-class': 'INTELLIGENT_TIERING',
    },
  ]);
});

test.each([
  ['fs.s3a.proxy.password', 'warning'],
  ['fs.s3a.bucket.logs.signing-algorithm', 'warning'],
  ['fs.s3a.aws.credentials.provider', 'warning'],
  ['hadoop.security.credential.provider.path', 'warning'],
  ['fs.s3a.assumed.role.arn', 'error'],
  ['fs.s3a.encryption.algorithm', 'error'],
  ['fs.s3a.secret.key', 'error'],
  ['fs.s3a.connection.maximum', undefined],
  ['fs.s3a.bucket.other.assumed.role.arn', undefined],
])('check says of %s: %s', async (key, severity) => {
  vi.stubEnv('HADOOP_CONF_DIR', hadoopSite({ [key]: 'hunter2' }).HADOOP_CONF_DIR);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { problems } = await load(pipeline({ sink: textFiles('', { 'hdfs.path': 's3a://logs/web' }) }));
  expect(problems).toMatchObject(severity ? [{ severity, cause: expect.stringContaining(key) }] : []);
  expect(JSON.stringify(problems)).not.toContain('hunter2');
});
