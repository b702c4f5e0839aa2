import type { Engine } from '../../engines/engine.js';
import { aggregateCall, column as columnRef, HASH_RANGE, type Expr } from '../../views/algebra/tree/expr.js';
import { aggregate } from '../../views/algebra/tree/rel.js';
import { sampledTree, type ViewDefinition } from '../../views/algebra/view/definition.js';
import { viewNamed } from '../../views/find.js';
import type { Query } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { askedOf } from '../random-queries.js';
import { column, quotient, type Row, type Timing } from '../record.js';
import { drawnAtRandom, runDesign, withErrors } from '../runner.js';
import { bars, count, ERRORS, table, TIMES } from '../tables.js';
import { repeated, timed } from '../trial.js';

const BUCKETS = 100;

/** Both are 1 for independent uniform hashes. The second looks at the hashes of each two consecutive keys. */
export function uniformityOf(): { add(hash: number): void; result(): Row } {
  const side = Math.sqrt(BUCKETS);
  const [singles, pairs] = [new Float64Array(BUCKETS), new Float64Array(BUCKETS)];
  const count = (counts: Float64Array, bucket: number): void => void (counts[bucket] = (counts[bucket] ?? 0) + 1);
  const chiSquare = (counts: Float64Array): number => {
    const expected = counts.reduce((sum, n) => sum + n) / BUCKETS;
    return counts.reduce((sum, n) => sum + (n - expected) ** 2 / expected, 0) / (BUCKETS - 1);
  };
  let keys = 0;
  let first = 0;
  return {
    add(hash) {
      const share = hash / HASH_RANGE;
      count(singles, Math.floor(share * BUCKETS));
      if (keys++ % 2 === 0) first = Math.floor(share * side);
      else count(pairs, first * side + Math.floor(share * side));
    },
    result: () => ({ keys, chiSquare: chiSquare(singles), pairChiSquare: chiSquare(pairs) }),
  };
}

async function measureUniformity(engine: Engine, definition: ViewDefinition): Promise<Row> {
  const uniformity = uniformityOf();
  const order = definition.hash.args.map((expr) => ({ expr, descending: false }));
  const { batches } = await engine.stream({ rel: sampledTree(definition), columns: [definition.hash], order });
  for await (const rows of batches) for (const [hash] of rows) uniformity.add(Number(hash));
  return uniformity.result();
}

function timeScan(bench: Bench, engine: Engine, definition: ViewDefinition, values: readonly Expr[]): Promise<Timing> {
  const rel = aggregate(sampledTree(definition), [], [{ id: 'total', expr: aggregateCall('SUM', ...values) }]);
  return repeated(bench.parameters.repeats, () => timed(() => engine.read({ rel, columns: [columnRef('total')] })));
}

export const hashes: Experiment = {
  title: 'MD5, SHA1 and a linear hash (CRC32)',
  charts: ['hashes'],
  plotted: ['hashes-view'],
  ownData: true,
  async run(bench) {
    const costs: Row[] = [];
    let queries: Query[] | undefined;
    const measured = await runDesign(bench, {
      workload: 'tpcd/hashes.yaml',
      measures: { recompute: true },
      queries: async (engine, view) => askedOf(view, (queries ??= await drawnAtRandom(bench)(engine, view))),
      async more({ engine, view }) {
        const { definition } = viewNamed(await engine.views(), view);
        const hash = definition.hash.algorithm;
        const uniformity = await measureUniformity(engine, definition);
        const bareScanMs = await timeScan(bench, engine, definition, definition.hash.args);
        const scanMs = await timeScan(bench, engine, definition, [definition.hash]);
        const nanosecondsPerKey = quotient((scanMs.median - bareScanMs.median) * 1e6, uniformity.keys);
        costs.push({ hash, ...uniformity, bareScanMs, scanMs, nanosecondsPerKey });
        return { hash };
      },
    });
    const hash = column('hash', 'hash');
    const chiSquares = [
      column('chiSquare', 'χ² / df, keys', 'number'),
      column('pairChiSquare', 'χ² / df, neighbours', 'number'),
    ];
    return [
      table(
        'hashes-cost',
        'Cost and uniformity on consecutive order keys',
        [hash, count('keys'), count('nanosecondsPerKey', 'ns per key'), ...chiSquares],
        costs,
        `The cost is a scan with the hash less one without. χ² is over ${BUCKETS} buckets: a random function gives 0.74 to 1.30 ` +
          'nineteen times in twenty. Less is too even, and more is lumpy; the intervals assume neither.',
        bars('Cost of a hash', 'hash', ['nanosecondsPerKey'], 'nanoseconds per key', { name: 'hashes' }),
      ),
      table(
        'hashes-view',
        'A view of orders under each, hashed at clean time',
        [hash, ...TIMES, ...ERRORS, 'aqpCoverage', 'corrCoverage'],
        withErrors(measured),
      ),
    ];
  },
};
