import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { Charset, detectCharset } from '../../base/text/charset.ts';

const SITE_FILES = ['core-site.xml', 'hdfs-site.xml'];

interface SiteDocument {
  readonly configuration?: { readonly property?: readonly { readonly name?: string; readonly value?: string }[] };
}

/** The settings in HADOOP_CONF_DIR, or else under HADOOP_HOME; none if neither is set. */
export function readHadoopSite(env: NodeJS.ProcessEnv): ReadonlyMap<string, string> {
  const directory = env.HADOOP_CONF_DIR || (env.HADOOP_HOME && join(env.HADOOP_HOME, 'etc', 'hadoop'));
  const settings = new Map<string, string>();
  for (const path of directory ? SITE_FILES.map((name) => join(directory, name)).filter(existsSync) : []) {
    for (const { name, value } of parse(path).configuration?.property ?? [])
      if (name && value) settings.set(name, value);
  }
  for (const [name, value] of settings) {
    settings.set(
      name,
      value.replace(/\$\{(env\.)?([^}]+)\}/g, (all, isEnv, key) => (isEnv ? env[key] : settings.get(key)) ?? all),
    );
  }
  return settings;
}

function parse(path: string): SiteDocument {
  // Loaded only where Hadoop is configured.
  const { XMLParser }: typeof import('fast-xml-parser') = createRequire(import.meta.url)('fast-xml-parser');
  try {
    const bytes = readFileSync(path);
    const { charset, markBytes } = detectCharset(bytes, Charset.UTF_8);
    return new XMLParser({ parseTagValue: false, isArray: (tag) => tag === 'property' }).parse(
      charset.decode(bytes.subarray(markBytes)),
      true,
    );
  } catch (error) {
    throw new HeadgateError('INVALID_CONFIG', `cannot read Hadoop's ${path}: ${messageOf(error)}`);
  }
}
