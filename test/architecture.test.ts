import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from './support/files.ts';

/** A folder of `src/` may import from the layers above its own, and from nothing else. */
const LAYERS = [
  ['errors', 'time'],
  ['avro', 'log', 'text', 'threads', 'modules'],
  ['event', 'config', 'net'],
  ['hadoop', 'java', 'tls'],
  ['files', 'kafka'],
  ['rpc', 'thrift', 'store', 'serializers'],
  ['channels', 'client'],
  ['sources', 'interceptors', 'sinks'],
  ['streaming'],
  ['agent'],
  ['admin'],
  ['cli'],
];

const layerOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));

test('imports point one way', () => {
  const files = readdirSync(inProject('src'), { recursive: true }).filter(
    (file) => file.endsWith('.ts') && file.includes(sep),
  );
  const wrong = files.flatMap((file) => {
    const [folder] = file.split(sep);
    const imports = readFileSync(inProject(`src/${file}`), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g);
    return [...imports]
      .map(([, specifier]) => join(dirname(file), specifier).split(sep)[0])
      .filter((target) => target !== folder && !(layerOf(target) >= 0 && layerOf(target) < layerOf(folder)))
      .map((target) => `${file} imports ${target}`);
  });
  expect(files.length).toBeGreaterThan(50);
  expect(wrong).toEqual([]);
});
