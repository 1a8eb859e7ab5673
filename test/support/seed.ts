import fc from 'fast-check';

/** The same cases on every run, unless SEED asks for others. A failure prints its seed. */
export const SEED = Number(process.env.SEED ?? 20_261_221);

fc.configureGlobal({ seed: SEED });
