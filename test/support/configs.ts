type Keys = Record<string, string | number | boolean>;

interface Parts {
  sources?: Record<string, Keys>;
  channels?: Record<string, Keys>;
  sinks?: Record<string, Keys>;
  sinkgroups?: Record<string, Keys>;
}

export const AVRO = { type: 'avro', bind: '127.0.0.1', port: 0 };
export const SPARK = { type: 'spark', hostname: '127.0.0.1', port: 0 };

/** The text of an agent a1. Whatever is left out is as in Avro in (r1), SQLite (c1), SparkSink out (k1). */
export function configText({
  sources = { r1: AVRO },
  channels = { c1: { type: 'sqlite' } },
  sinks = { k1: SPARK },
  sinkgroups = {},
}: Parts = {}) {
  const wiring = { sources: { channels: 'c1' }, sinks: { channel: 'c1' } };
  return Object.entries({ sources, channels, sinks, sinkgroups })
    .flatMap(([kind, components]) => [
      `a1.${kind} = ${Object.keys(components).join(' ')}`,
      ...Object.entries(components).flatMap(([name, keys]) =>
        Object.entries({ ...keys, ...wiring[kind], ...keys }).map(
          ([key, value]) => `a1.${kind}.${name}.${key} = ${String(value).replaceAll('\\', '\\\\')}`,
        ),
      ),
    ])
    .join('\n');
}

/** An agent with one source, one channel and one sink, each with these keys added. */
export function pipeline({ source = {}, channel = {}, sink = {} }: Record<string, Keys> = {}) {
  return configText({
    sources: { r1: source.type ? source : { ...AVRO, ...source } },
    channels: { c1: { type: 'sqlite', ...channel } },
    sinks: { k1: sink.type ? sink : { ...SPARK, ...sink } },
  });
}

/** A source's keys for these interceptors. */
export function intercepting(...interceptors: Keys[]) {
  const keys = interceptors.flatMap((own, i) =>
    Object.entries(own).map(([key, value]) => [`interceptors.i${i}.${key}`, value]),
  );
  return { interceptors: interceptors.map((_, i) => `i${i}`).join(' '), ...Object.fromEntries(keys) };
}

/** An hdfs sink that writes plain text into a local directory, and rolls only when it is told to. */
export const textFiles = (path: string, keys: Keys = {}) => ({
  type: 'hdfs',
  'hdfs.path': `file://${path}`,
  'hdfs.fileType': 'DataStream',
  'hdfs.rollInterval': 0,
  'hdfs.rollSize': 0,
  'hdfs.rollCount': 0,
  ...keys,
});

export const taildir = (logs: string, pattern: string, keys: Keys = {}) => ({
  type: 'taildir',
  filegroups: 'g',
  'filegroups.g': `${logs}/${pattern}`,
  positionFile: `${logs}/none`,
  ...keys,
});
