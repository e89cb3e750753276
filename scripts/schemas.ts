import { writeFileSync } from 'node:fs';
import { jsonSchemas } from './json-schemas.js';

for (const [name, text] of jsonSchemas()) writeFileSync(new URL(`../schemas/${name}`, import.meta.url), text);
