import { bundle } from '../../scripts/bundle.js';
import { storeBytecode } from './bytecode.js';

/** Tests run the programs as they ship, so they are bundled first. */
export async function setup() {
  await bundle();
  storeBytecode();
}
