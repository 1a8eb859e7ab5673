import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from './support/files.ts';

/** A folder of `src/` may import from those before it, and from nothing else. */
const LAYERS = 'base event config store wire services components streaming agent admin cli'.split(' ');

const files = readdirSync(inProject('src'), { recursive: true }).filter((file) => file.endsWith('.ts'));

/** Type imports and dynamic ones too. */
const importsOf = (file) =>
  Array.from(
    readFileSync(inProject(`src/${file}`), 'utf8').matchAll(/(?:from |import\(|import )'(\.[^']+)'/g),
    ([, specifier]) => join(dirname(file), specifier),
  );

/** The entry points, which lie in no folder, come last. */
const layerOf = (file) => (file.includes(sep) ? LAYERS.indexOf(file.split(sep)[0]) : LAYERS.length);

test('imports point one way', () => {
  const wrong = files.flatMap((file) =>
    importsOf(file)
      .filter((target) => layerOf(target) > layerOf(file))
      .map((target) => `${file} imports ${target}`),
  );
  expect(files.length).toBeGreaterThan(50);
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
  expect(wrong).toEqual([]);
});

test('no files import each other in a circle', () => {
  const [circles, done] = [[], new Set()];
  const visit = (file, trail) => {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) for (const target of importsOf(file)) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});
