import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const TESTS = fileURLToPath(new URL('..', import.meta.url));
const SERVERS = fileURLToPath(new URL('servers.ts', import.meta.url));

/** Whether any of the test files imports servers.ts, however indirectly. */
export function needsServer(testFiles: readonly string[]): boolean {
  const reached = new Set(testFiles.map((file) => resolve(file)));
  for (const file of reached) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/'(\.\.?\/[^']*)\.js'/g)) {
      const imported = resolve(dirname(file), `${path}.ts`);
      if (imported.startsWith(TESTS) && existsSync(imported)) reached.add(imported);
    }
  }
  return reached.has(SERVERS);
}
