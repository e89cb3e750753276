import type { Command } from 'commander';
import { defineProgram as defineConsole } from '../console/flags.js';
import { defineProgram as defineMcp } from '../mcp/flags.js';
import { defineProgram as defineMulti } from '../multi/flags.js';

/** Defines the flags of every program but `foca`, for completion and man pages. */
export function defineFrontEnds(): Command[] {
  return [defineMulti(), defineConsole(), defineMcp()];
}
