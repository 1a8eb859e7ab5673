import { Script } from 'node:vm';
import { codeOf } from '../errors/error.ts';

const WORK = Symbol.for('headgate.work');
const CALL_WORK = new Script(`globalThis[Symbol.for('headgate.work')]()`);

/** Gives false if the work was cut off. Only a script can be, so the work is called from one. */
export function runLimited(timeoutMs: number, work: () => void): boolean {
  Reflect.set(globalThis, WORK, work);
  try {
    CALL_WORK.runInThisContext({ timeout: timeoutMs });
    return true;
  } catch (error) {
    if (codeOf(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return false;
    throw error;
  } finally {
    Reflect.set(globalThis, WORK, undefined);
  }
}
