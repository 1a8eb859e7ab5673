// Makes a fresh clone ready to run: installs the dependencies unless they are there and work, then compiles.
import { execSync } from 'node:child_process';

const cwd = new URL('..', import.meta.url);
const run = (command, stdio = ['ignore', 2, 2]) => execSync(command, { cwd, stdio });

function isInstalled() {
  try {
    run('npm ls --include=dev', 'ignore');
    // better-sqlite3 is built for one version of Node.
    run(`node -e "new (require('better-sqlite3'))()"`, 'ignore');
    return true;
  } catch {
    return false;
  }
}

try {
  if (!isInstalled()) {
    console.error('Installing dependencies. If SQLite has to be compiled, this takes about two minutes.');
    run('npm ci --include=dev');
  }
  run('npm run --silent build');
} catch {
  console.error('Set-up failed; see above. Compiling better-sqlite3 needs Python 3, make and a C++20 compiler.');
  process.exit(1);
}
