// `npm start`: a gateway that counts words, and a hint at how to feed it.
import { fileURLToPath } from 'node:url';
import { main } from '../dist/cli/main.js';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const port = process.env.HEADGATE_PORT;

console.error(`
Starting a gateway with a word-count job. Once it logs "ready", send it a file from another terminal:

    node bin/headgate.js send ${port ? `-p ${port} ` : ''}README.md

The counts appear here. Ctrl-C stops it.
`);
main([
  'agent',
  '-f',
  inProject('config/word-count.conf'),
  '--data-dir',
  inProject('.cache/demo'),
  ...process.argv.slice(2),
]);
