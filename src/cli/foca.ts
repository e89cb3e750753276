// The entry point of foca, the daemon and its tools.
import { CommanderError } from 'commander';
import { parseBoolean } from '../shared/text/units.js';
import { printError, USAGE_ERROR } from './common/messages.js';
import { defineProgram } from './foca/program.js';

// Empty variables and a false FOCA_DEBUG are removed, because an environment file unsets a variable by leaving it
// empty, and commander takes any value as "on".
for (const [name, value] of Object.entries(process.env)) {
  const isDebugOff = name === 'FOCA_DEBUG' && (value === '0' || parseBoolean(value ?? '') === false);
  if (name.startsWith('FOCA_') && (value === '' || isDebugOff)) delete process.env[name];
}

process.stdout.on('error', () => {});
defineProgram()
  .parseAsync()
  .catch((error: unknown) => {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR;
    else {
      printError('foca', error);
      process.exit(1);
    }
  });
