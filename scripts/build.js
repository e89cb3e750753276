import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { bundle, root } from './bundle.js';

await bundle();
execFileSync(join(root, 'node_modules/.bin/tsc'), { cwd: root, stdio: 'inherit' });
