// Tests run the programs as they ship, so they are bundled first.
export { bundle as setup } from '../../scripts/bundle.js';
