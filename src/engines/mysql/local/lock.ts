import { setTimeout as sleep } from 'node:timers/promises';
import { lock } from 'proper-lockfile';

const RETRY_MS = 25;
const ABANDONED_MS = 5000;

/** One process at a time. The lock of one that was killed lapses, so `work` must bear the rare loss of it. */
export async function withFileLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  const release = await acquire(path);
  try {
    return await work();
  } finally {
    await release().catch(() => undefined);
  }
}

async function acquire(path: string): Promise<() => Promise<void>> {
  const options = { stale: ABANDONED_MS, update: 1000, realpath: false, onCompromised: () => undefined };
  for (;;) {
    try {
      return await lock(path, options);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ELOCKED') throw error;
      await sleep(RETRY_MS);
    }
  }
}
