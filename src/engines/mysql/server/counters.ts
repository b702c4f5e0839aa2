import type { Session } from './session.js';

/** Whether AUTO_INCREMENT goes on after a restart from where it was, rather than from the highest id that is left. */
export const keepsAutoIncrement = ({ server }: Session): boolean => !/^(5\.|10\.[0-2]\.)/.test(server.version);
