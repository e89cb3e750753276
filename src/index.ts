export { VERSION } from './protocol/version.js';
