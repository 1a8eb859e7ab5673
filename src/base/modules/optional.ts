import { createRequire } from 'node:module';

/** For a package that is installed only by those who need it: what to tell the user if it is not there. */
export function missingPackage(name: string): { cause: string; remedy: string } | undefined {
  try {
    createRequire(import.meta.url).resolve(name);
    return undefined;
  } catch {
    return {
      cause: `this needs the package ${name}, which is not installed`,
      remedy: `run "npm install ${name}" where Headgate is installed`,
    };
  }
}
