export { selfSigned } from './certificate.js';
export { isCore } from './is-core.js';
export { rowsRead } from './rows-read.js';
export { hasProgram, runSvc, spawnSvc } from './run-svc.js';
export { everyServer, type ScratchDatabase, scratchDatabase, servers } from './servers.js';
export { type OwnServer, type ServerName, startServer, type TestServer } from './start-server.js';
export { expectVerified, VERIFIED } from './verified.js';
