import { defineConfig } from 'vitest/config';
import { SlowFirst } from './test/support/slow-first.js';

/** A worker runs one file after another, which saves starting Node and loading the libraries for each file. */
const quickTests = {
  testTimeout: 30_000,
  hookTimeout: 30_000,
  isolate: false,
  setupFiles: 'test/support/fresh-modules.ts',
};
/** These start commands, so they run once on each launcher. */
const daemonTests = [
  'test/daemon/*.test.ts',
  'test/daemon/{input,limits,listen,observe,reply,request,routes,run,store}/*.test.ts',
  'test/shared/process/*.test.ts',
];
/** These run once more, with every request sent through a real broker. */
const brokeredTests = ['test/daemon/*/{access,streaming,runs,revocation}.test.ts'];
const interopTests = ['test/interop/**/*.test.ts'];
const browserTests = ['test/browser/**/*.test.ts'];
const systemTests = ['test/system/**/*.test.ts'];
const longPatience = { testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    // Tests also wait for timeouts and for each other's processes, so two cores need more than two workers.
    maxWorkers: 5,
    sequence: { sequencer: SlowFirst },
    reporters: ['dot'],
    coverage: {
      provider: 'custom',
      customProviderModule: 'test/support/coverage/index.ts',
      include: ['src/**/*.ts'],
      // The page runs in a browser, where nothing is counted.
      exclude: ['src/console/page/**'],
      reporter: ['text', 'html'],
      reportOnFailure: true,
    },
    projects: [
      {
        test: {
          ...quickTests,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [...daemonTests, ...interopTests, ...browserTests, ...systemTests],
        },
      },
      {
        test: {
          ...quickTests,
          name: 'native',
          include: process.platform === 'linux' ? daemonTests : [],
          env: { FOCA_LAUNCHER: 'native' },
        },
      },
      { test: { ...quickTests, name: 'portable', include: daemonTests, env: { FOCA_LAUNCHER: 'portable' } } },
      { test: { ...longPatience, name: 'interop', include: interopTests } },
      { test: { ...longPatience, name: 'browser', include: browserTests } },
      { test: { ...longPatience, name: 'broker', include: brokeredTests, env: { FOCA_TEST_ROUTE: 'broker' } } },
      { test: { ...longPatience, name: 'system', include: systemTests, globalSetup: 'test/system/support/setup.ts' } },
    ],
  },
});
