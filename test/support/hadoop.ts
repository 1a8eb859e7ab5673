import { tempDir } from './files.ts';

/** The environment of a process whose Hadoop configuration has these settings. */
export function hadoopSite(settings: Record<string, string>) {
  const properties = Object.entries(settings).map(
    ([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`,
  );
  return { HADOOP_CONF_DIR: tempDir({ 'core-site.xml': `<configuration>${properties.join('')}</configuration>` }) };
}
