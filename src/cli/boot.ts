#!/usr/bin/env node
// The build makes each program's executable from this file. It checks the version of Node before it loads the program,
// and is compiled for very old versions of Node, which could not even parse the rest.
import { nodeVersionFault } from '../shared/runtime/node-version.js';

/** The build sets this to the program's name. */
declare const PROGRAM: string;

const NAGIOS_UNKNOWN = 3;

const fault = nodeVersionFault(process.versions.node);
if (fault === undefined) {
  require(`${__dirname}/lib/${PROGRAM}.cjs`);
} else if (process.argv.includes('--nagios')) {
  console.log(`UNKNOWN: ${fault}`);
  process.exitCode = NAGIOS_UNKNOWN;
} else {
  console.error(`${PROGRAM}: ${fault}`);
  process.exitCode = 1;
}
