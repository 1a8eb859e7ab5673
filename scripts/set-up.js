// Makes a fresh clone ready to run: installs the dependencies unless they are there and work, then compiles.
// With --for-package it only needs the compiler, and leaves nothing of an earlier build.
import { execSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';

const cwd = new URL('..', import.meta.url);
const run = (command, stdio = ['ignore', 2, 2]) => execSync(command, { cwd, stdio });

// From Node 22 on, the store uses a release of better-sqlite3 that ships its binaries, so no install script is needed.
const isSqlitePrebuilt = Number.parseInt(process.versions.node, 10) >= 22;
const OPEN_SQLITE = `node -e "new (require('better-sqlite3${isSqlitePrebuilt ? '-13' : ''}'))()"`;

// The flags of the npm command that called this script reach the inner one through the environment.
const install = () =>
  run('npm ci --include=dev --include=optional --no-global --no-dry-run --no-audit --no-fund --ignore-scripts');

function isInstalled() {
  try {
    run('npm ls --include=dev', 'ignore');
    run(OPEN_SQLITE, 'ignore');
    return true;
  } catch {
    return false;
  }
}

try {
  if (process.argv.includes('--for-package')) {
    if (!existsSync(new URL('node_modules/typescript', cwd))) install();
    rmSync(new URL('dist', cwd), { recursive: true, force: true });
  } else if (!isInstalled()) {
    console.error(
      `Installing dependencies.${isSqlitePrebuilt ? '' : ' If SQLite has to be compiled, this takes about two minutes.'}`,
    );
    install();
    if (!isSqlitePrebuilt) run('npm rebuild better-sqlite3');
    run(OPEN_SQLITE);
  }
  run('npm run --silent build');
} catch {
  console.error(
    'Set-up failed; see above. On Node 20, compiling better-sqlite3 needs Python 3, make and a C++20 compiler.',
  );
  process.exit(1);
}
