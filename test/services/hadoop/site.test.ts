import { expect, test } from 'vitest';
import { locate } from '../../../src/services/file-systems/locate.ts';
import { hadoopSite } from '../../support/hadoop.ts';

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
  expect(locate(uri, { env: hadoopSite(settings) }).shown).toBe(shown);
});
