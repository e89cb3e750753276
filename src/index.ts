export { FocaServer } from './server/foca-server.js';
export type { FocaServerOptions, RequestContext, Verdict } from './server/options.js';
