import { setTimeout as sleep } from 'node:timers/promises';
import { runAll } from '../trial.js';
import type { Variant } from './variant.js';
import type { HandKept } from './workloads.js';

export const WRITERS = 4;
export const PAUSE_MS = 20;

/** Runs `work` while writers commit small transactions, which the variant notes. */
export async function amidWriters(
  variant: Variant,
  transaction: HandKept['transaction'],
  work: () => Promise<void>,
): Promise<void> {
  let isOver = false;
  const writer = (first: number): Promise<void> =>
    variant.direct(async (connection) => {
      for (let n = first; !isOver; n += WRITERS) {
        const start = performance.now();
        const failed = await runAll(connection, ['START TRANSACTION', ...transaction(n), 'COMMIT']).then(
          () => false,
          () => connection.run('ROLLBACK').then(() => true),
        );
        variant.transactions.push({ start, end: performance.now(), failed });
        await sleep(PAUSE_MS);
      }
    });
  await Promise.all([work().finally(() => (isOver = true)), ...Array.from({ length: WRITERS }, (_, i) => writer(i))]);
}
