// The coverage module that vitest loads, in its main process and in each worker. It is vitest's own V8 module, and it
// also counts the programs that tests start.
import { fileURLToPath } from 'node:url';
import v8 from '@vitest/coverage-v8';

const RAW_REPORTS = fileURLToPath(new URL('../../../coverage/.programs', import.meta.url));

export default {
  ...v8,
  startCoverage(options) {
    // Node hands this variable to every child process, even to one that is given an environment of its own.
    process.env.NODE_V8_COVERAGE = RAW_REPORTS;
    return v8.startCoverage(options);
  },
  async getProvider() {
    const { ProgramCoverageProvider } = await import('./provider.js');
    return new ProgramCoverageProvider(RAW_REPORTS);
  },
};
