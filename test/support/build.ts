import { bundle } from '../../scripts/bundle.js';
import { storeBytecode } from './bytecode.js';

/** Tests run the programs as they ship, so they are bundled first. */
export async function setup({ vitest }) {
  if (vitest.config.coverage.enabled) {
    // Coverage counts positions in the source, so the programs start without bytecode.
    await bundle({ sourceMaps: true });
    // Building again at the end leaves no source map in dist/.
    return () => bundle();
  }
  await bundle();
  storeBytecode();
}
