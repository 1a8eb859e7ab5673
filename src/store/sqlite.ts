import { createRequire } from 'node:module';
import type Database from 'better-sqlite3';

const require = createRequire(import.meta.url);

/**
 * Version 13 of the library needs Node 22, so npm installs it only there. Version 12, when compiled for Node 24.19 or
 * later, aborts the process as soon as a statement is garbage-collected at the wrong moment.
 */
export const Sqlite: typeof Database = require(
  Number.parseInt(process.versions.node, 10) >= 22 ? 'better-sqlite3-13' : 'better-sqlite3',
);
