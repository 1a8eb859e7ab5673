import { defineConfig } from 'vitest/config';

const suite = (name: string, options: object = {}) => ({
  extends: true,
  test: { name, include: [`test/${name}/**/*.test.ts`], ...options },
});

/** They too need only Node, but start a process for nearly every test, which would take `npm test` past two minutes. */
const WITH_PROCESSES = [
  'test/{cli,examples}/**/*.test.ts',
  'test/agent/{reload,stalls}.test.ts',
  'test/config/check.test.ts',
  'test/components/sources/programs.test.ts',
  'test/streaming/job-sink.test.ts',
  // It replaces a module, which needs a process to itself.
  'test/streaming/pace.test.ts',
];

export default defineConfig({
  test: {
    // Limits for a test that has gone wrong on a busy machine. No test waits for one.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
    maxWorkers: 2,
    setupFiles: ['test/support/seed.ts'],
    projects: [
      suite('unit', {
        include: ['test/**/*.test.ts'],
        // Loading the source anew for each file would take a fifth of the time.
        isolate: false,
        exclude: ['test/{interop,conformance,browser,faults,package}/**', ...WITH_PROCESSES],
      }),
      suite('processes', { include: WITH_PROCESSES }),
      suite('conformance'),
      suite('browser'),
      suite('faults', { testTimeout: 180_000 }),
      suite('package', { testTimeout: 600_000 }),
      suite('interop', {
        globalSetup: ['test/interop/harness/peers.js'],
        testTimeout: 180_000,
        hookTimeout: 180_000,
        expect: { poll: { timeout: 60_000, interval: 50 } },
      }),
    ],
  },
});
