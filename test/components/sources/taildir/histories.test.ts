import fc from 'fast-check';
import { test } from 'vitest';
import { anyHistory, checkHistory } from './histories.ts';

test('through appends, rotations, deletions, a full channel and kills, each line arrives once and in order, or is named', () =>
  fc.assert(fc.asyncProperty(anyHistory, checkHistory), { numRuns: Number(process.env.HISTORIES ?? 60) }));
