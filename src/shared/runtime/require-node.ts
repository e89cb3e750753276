// The library imports this first, so that an old Node is reported before any other code can fail on it.
import { nodeVersionFault } from './node-version.js';

const fault = nodeVersionFault(process.versions.node);
if (fault !== undefined) throw new Error(`node-foca: ${fault}`);
