import { expect, test } from 'vitest';
import { locate } from '../../../src/services/file-systems/locate.ts';
import { tempDir } from '../../support/files.ts';

function siteOf(settings) {
  const properties = Object.entries(settings).map(
    ([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`,
  );
  return { HADOOP_CONF_DIR: tempDir({ 'hdfs-site.xml': `<configuration>${properties.join('')}</configuration>` }) };
}

const HIGHLY_AVAILABLE = {
  'fs.defaultFS': 'hdfs://prod',
  'dfs.nameservices': 'prod',
  'dfs.ha.namenodes.prod': 'a, b',
  'dfs.namenode.rpc-address.prod.a': 'nn1:8020',
  'dfs.namenode.rpc-address.prod.b': 'nn2:8020',
  'dfs.namenode.http-address.prod.b': '0.0.0.0:50070',
};

test.each([
  ['hdfs://nn:8020/logs', {}, 'via http://nn:9870: hdfs://nn:8020/logs'],
  ['/logs', {}, 'file:///logs'],
  ['/logs', HIGHLY_AVAILABLE, 'via http://nn1:9870 or http://nn2:50070: hdfs://prod/logs'],
  ['hdfs://other:8020/logs', HIGHLY_AVAILABLE, 'via http://other:9870: hdfs://other:8020/logs'],
])('%s with %j goes to %s', (uri, settings, shown) => {
  expect(locate(uri, { env: siteOf(settings) }).shown).toBe(shown);
});
