import { defineConfig } from 'vitest/config';

const patience = { testTimeout: 30_000, hookTimeout: 30_000 };
const daemonTests = ['test/server/**/*.test.ts', 'test/process/**/*.test.ts'];
const interopTests = ['test/interop/**/*.test.ts'];

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    maxWorkers: 3,
    reporters: ['dot'],
    projects: [
      {
        test: { ...patience, name: 'unit', include: ['test/**/*.test.ts'], exclude: [...daemonTests, ...interopTests] },
      },
      {
        test: {
          ...patience,
          name: 'native',
          include: process.platform === 'linux' ? daemonTests : [],
          env: { FOCA_LAUNCHER: 'native' },
        },
      },
      { test: { ...patience, name: 'portable', include: daemonTests, env: { FOCA_LAUNCHER: 'portable' } } },
      { test: { name: 'interop', include: interopTests, testTimeout: 240_000, hookTimeout: 240_000 } },
    ],
  },
});
