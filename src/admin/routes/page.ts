import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Routes } from '../api.ts';
import { named } from '../queue.ts';

const TYPES: Readonly<Record<string, string>> = {
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

const inPackage = (path: string): string => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
const inDependency = (name: string, path: string): string =>
  join(dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)), path);

const filesIn = (folder: string, pattern: RegExp) =>
  readdirSync(inPackage(folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .map((name) => [name.replaceAll(sep, '/'), inPackage(`${folder}/${name}`)] as const);

/** Every file that the page may load, by its name. No path comes from a request. */
function assets(): Map<string, string> {
  return new Map([
    ...filesIn('dist/web', /\.js$/),
    ...filesIn('web', /\.(?:css|svg)$/),
    ['preact.js', inDependency('preact', 'dist/preact.mjs')],
    ['hooks.js', inDependency('preact', 'hooks/dist/hooks.mjs')],
    ['jsx-runtime.js', inDependency('preact', 'jsx-runtime/dist/jsxRuntime.mjs')],
    ['uplot.js', inDependency('uplot', 'dist/uPlot.esm.js')],
    ['uplot.css', inDependency('uplot', 'dist/uPlot.min.css')],
  ]);
}

export const pageRoutes: Routes = async (app) => {
  const [files, html] = [assets(), readFileSync(inPackage('web/index.html'), 'utf8')];
  const importMap = createHash('sha256').update(/<script type="importmap">(.*?)<\/script>/s.exec(html)?.[1] ?? '');
  const policy = `default-src 'self'; script-src 'self' 'sha256-${importMap.digest('base64')}'; base-uri 'none'; frame-ancestors 'none'`;
  const hidden = { schema: { hide: true } };

  app.get('/', hidden, (_request, reply) =>
    reply.type('text/html; charset=utf-8').header('content-security-policy', policy).send(html),
  );
  app.get<{ Params: { '*': string } }>('/assets/*', hidden, async ({ params: { '*': name } }, reply) => {
    const content = await readFile(named(files, 'file', name));
    return reply.type(`${TYPES[extname(name)]}; charset=utf-8`).send(content);
  });
};
