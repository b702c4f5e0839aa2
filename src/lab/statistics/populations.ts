// Made-up views for calibration: units of a few rows each, before and after a delta.
import { createRandom, type Random } from '../../random.js';

export interface ViewRow {
  readonly x: number;
  /** Correlated with x. */
  readonly y: number;
}

export interface Unit {
  readonly stale: readonly ViewRow[];
  readonly fresh: readonly ViewRow[];
  /** Log rows. The query may keep none of the unit's rows. */
  readonly changes: number;
  /** In the outlier index. */
  readonly certain?: boolean;
}

export interface Population {
  readonly units: readonly Unit[];
  readonly rowPerUnit: boolean;
  /** The units are changed rows, and only sums of the view's totals can be estimated. */
  readonly ofChangedRows?: boolean;
}

/** A view of records, as a join is. */
interface Records {
  readonly value: (random: Random) => number;
  /** Of new and rewritten rows, where it differs. */
  readonly newValue?: (random: Random) => number;
  /** Shares of the units. */
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
  /** The share of the rows that the query's WHERE keeps. */
  readonly selectivity?: number;
  readonly outliers?: number;
}

/** A view that counts the visits to each video, of which the query keeps half. */
interface Visits {
  readonly exponent: number;
  /** Before the new visits, each video's popularity is multiplied by a lognormal with this σ. */
  readonly shift: number;
  /** The share of the new visits that go to one ordinary video. */
  readonly viral?: number;
  /** Each new visit is a unit, in place of each video. */
  readonly byRow?: boolean;
}

const UNITS = 20_000;
const VISITS = { stale: 600_000, added: 90_000 };
const uniform = (random: Random): number => random.integer(1, 1000);
const logNormal = (random: Random): number => Math.round(100 * Math.exp(random.normal()));
const pareto = (random: Random): number => Math.round(100 / (1 - random.uniform()) ** (1 / 1.3));
const TYPICAL = { inserted: 0.1, updated: 0.05, deleted: 0.01 };

export const WORKLOADS: Readonly<Record<string, Records | Visits>> = {
  uniform: { value: uniform, ...TYPICAL },
  skewed: { value: logNormal, ...TYPICAL },
  'delete-heavy': { value: uniform, inserted: 0.01, updated: 0.02, deleted: 0.4 },
  rewritten: { value: uniform, inserted: 0.3, updated: 0.5, deleted: 0.4 },
  selective: { value: uniform, ...TYPICAL, selectivity: 0.02 },
  'heavy-tailed': { value: pareto, ...TYPICAL },
  'heavy-tailed, 100 outliers': { value: pareto, ...TYPICAL, outliers: 100 },
  'heavy-tailed changes': { value: uniform, newValue: pareto, ...TYPICAL },
  ...Object.fromEntries(
    [0.5, 1, 1.5, 2].flatMap((exponent) => [
      [`Zipf ${exponent}`, { exponent, shift: 0 }],
      [`Zipf ${exponent}, shifting`, { exponent, shift: 0.5 }],
    ]),
  ),
  'Zipf 0.5, one viral': { exponent: 0.5, shift: 0, viral: 0.1 },
  ...Object.fromEntries(
    [0.5, 1, 1.5, 2].map((exponent) => [`Zipf ${exponent}, by changed row`, { exponent, shift: 0.5, byRow: true }]),
  ),
  'One viral, by changed row': { exponent: 0.5, shift: 0, viral: 0.1, byRow: true },
};

/** How often each index comes up in so many draws. */
function multinomial(weights: readonly number[], draws: number, random: Random): Float64Array {
  const whole = weights.reduce((a, b) => a + b);
  const points = Float64Array.from({ length: draws }, () => random.uniform() * whole).sort();
  let [reach, next] = [0, 0];
  return Float64Array.from(weights, (weight) => {
    const first = next;
    for (reach += weight; (points[next] ?? Infinity) < reach;) next++;
    return next - first;
  });
}

function visitedUnits({ exponent, shift, viral = 0 }: Visits, random: Random): Unit[] {
  const popularity = Array.from({ length: UNITS }, (_, rank) => (rank + 1) ** -exponent);
  const shifted = popularity.map((weight) => weight * Math.exp(random.normal(0, shift)));
  const before = multinomial(popularity, VISITS.stale, random);
  const added = multinomial(shifted, (1 - viral) * VISITS.added, random);
  return Array.from(before, (visits, rank) => {
    const isViral = viral > 0 && rank === UNITS / 2;
    const changes = isViral ? viral * VISITS.added : (added[rank] ?? 0);
    const [isKept, minutes] = [random.uniform() < 0.5 || isViral, random.integer(1, 10)];
    const rows = (x: number): ViewRow[] => (isKept && x > 0 ? [{ x, y: x * minutes }] : []);
    const stale = rows(visits);
    return { stale, fresh: changes > 0 ? rows(visits + changes) : stale, changes };
  }).filter(({ stale, changes }) => stale.length + changes > 0);
}

/** The stale rows are known whole, as those of an outlier are. */
function visitByVisit(videos: readonly Unit[]): Unit[] {
  const stale = videos.flatMap((video) => video.stale);
  const visits = videos.flatMap(({ fresh, changes }) =>
    Array<Unit>(changes).fill({ stale: [], fresh: fresh.map(({ x, y }) => ({ x: 1, y: y / x })), changes: 1 }),
  );
  return [{ stale, fresh: stale, changes: 0, certain: true }, ...visits];
}

function recordUnits(workload: Records, random: Random): Unit[] {
  const { value, newValue = value, inserted, updated, deleted, selectivity = 1, outliers = 0 } = workload;
  // Newer rows are larger, so that staleness shows in means and quantiles too.
  const rows = (growth: number, draw = newValue): ViewRow[] =>
    Array.from({ length: random.integer(1, 4) }, () => {
      const x = Math.round(draw(random) * growth);
      return { x, y: x / 2 + draw(random) };
    }).filter(() => random.uniform() < selectivity);
  const unitOf = (stale: ViewRow[], fresh: ViewRow[]): Unit => ({
    stale,
    fresh,
    changes: stale === fresh ? 0 : stale.length + fresh.length,
  });
  const units = Array.from({ length: UNITS * (1 + inserted) }, (_, index): Unit => {
    if (index >= UNITS) return unitOf([], rows(1.2));
    const stale = rows(1, value);
    const fate = random.uniform();
    return unitOf(stale, fate < deleted ? [] : fate < deleted + updated ? rows(1.2) : stale);
  }).filter(({ stale, fresh }) => stale.length + fresh.length > 0);
  const largest = ({ stale, fresh }: Unit): number => Math.max(...[...stale, ...fresh].map(({ x }) => x));
  const indexed = new Set(units.toSorted((a, b) => largest(b) - largest(a)).slice(0, outliers));
  return units.map((unit) => (indexed.has(unit) ? { ...unit, certain: true } : unit));
}

export function populationOf(workload: Records | Visits, seed: number): Population {
  const random = createRandom(seed);
  if ('byRow' in workload)
    return { units: visitByVisit(visitedUnits(workload, random)), rowPerUnit: false, ofChangedRows: true };
  return 'exponent' in workload
    ? { units: visitedUnits(workload, random), rowPerUnit: true }
    : { units: recordUnits(workload, random), rowPerUnit: false };
}
