import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, root } from './bundle.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
await bundle();
execFileSync(join(root, 'node_modules/.bin/tsc'), { cwd: root, stdio: 'inherit' });
