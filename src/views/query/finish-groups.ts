// From what is known of each group to the rows of the answer: formulas, then HAVING, ORDER BY and LIMIT.
import { column, type Expr } from '../algebra/tree/expr.js';
import { estimateFromChanges } from '../estimate/changes.js';
import { Decimal } from '../estimate/decimal.js';
import { type Estimate, exactly, type Mark, type Sampling, unbounded, type Value } from '../estimate/estimate.js';
import { evaluate, evaluateExactly } from '../estimate/evaluate.js';
import { compareNumbers, marked, type Operand, operandShown, shownValue } from '../estimate/operand.js';
import { estimateFunction, estimateTotals, type TotalsEvidence } from '../estimate/totals.js';
import type { AnswerRow } from './answer.js';
import { valueOf } from './cells.js';
import type { GroupName, SortKey } from './groups.js';
import { type AggregatePlan, slotOf, slotsIn } from './plan-aggregates.js';

/** A quantile or an extreme. One that is known has its `operand` too. */
export type StatisticValue = Estimate & { readonly operand?: Operand };

export const knownStatistic = (operand: Operand): StatisticValue => ({ ...exactly(shownValue(operand)), operand });

export interface Group {
  readonly name: GroupName;
  readonly statistics: readonly StatisticValue[];
}

export interface FinishedGroup {
  /** Absent where HAVING leaves the group out. */
  readonly row?: AnswerRow;
  readonly sortKeys: readonly SortKey[];
  /** HAVING or ORDER BY went by an estimate with a caveat. */
  readonly undecided: boolean;
  /** Under a sample of changed rows: the interval of its number of rows reaches zero. */
  readonly mayBeGone?: boolean;
}

/** With fewer changed units than this, a count estimated at zero is noise rather than a sign that the group is gone. */
const UNITS_TO_VANISH = 5;

function valueAt(formula: Expr, { name, statistics }: Group, totals: readonly Value[], smooth = false): Value {
  return evaluate(
    formula,
    (id) => {
      const [slot, index] = slotOf(id);
      return (
        (slot === 'label' ? name.labels[index] : slot === 'total' ? totals[index] : statistics[index]?.estimate) ?? null
      );
    },
    smooth,
  );
}

function operandAt(formula: Expr, { name, statistics }: Group, totals: readonly Operand[]): Operand {
  return evaluateExactly(formula, (id) => {
    const [slot, index] = slotOf(id);
    if (slot === 'statistic') return statistics[index]?.operand ?? statistics[index]?.estimate ?? null;
    return (slot === 'label' ? name.operands : totals)[index] ?? null;
  });
}

function finish(plan: AggregatePlan, group: Group, estimate: (formula: Expr) => Estimate): FinishedGroup {
  // HAVING and ORDER BY must see the very numbers that the select list shows.
  const known = new Map<string, Estimate>();
  const estimateOnce = (formula: Expr): Estimate => {
    const key = JSON.stringify(formula);
    return known.get(key) ?? known.set(key, estimate(formula)).get(key) ?? unbounded(null);
  };
  let undecided = false;
  const decide = (formula: Expr): Operand => {
    if (formula.kind !== 'call' || !/^(AND|OR|XOR|NOT|BETWEEN|IN|IS .*|[<=>]+)$/.test(formula.name)) {
      const value = estimateOnce(formula);
      undecided ||= value.caveat !== undefined;
      return operandShown(value);
    }
    const operands = formula.args.map(decide);
    return evaluateExactly(
      { ...formula, args: operands.map((_, i) => column(String(i))) },
      (id) => operands[Number(id)] ?? null,
    );
  };
  if (plan.having && !Number(decide(plan.having))) return { sortKeys: [], undecided };

  const labels = plan.outputs
    .filter(({ isValue }) => !isValue)
    .map(({ name, formula }) => [
      name,
      formula.kind === 'literal' ? valueOf(formula.value, true) : valueAt(formula, group, []),
    ]);
  const values = plan.outputs
    .filter(({ isValue }) => isValue)
    .map(({ name, formula, isCount }) => {
      const value = estimateOnce(formula);
      const atLeastZero = (bound: Value): Value => (typeof bound === 'number' ? Math.max(0, bound) : bound);
      return [
        name,
        isCount
          ? {
              ...value,
              estimate: atLeastZero(value.estimate ?? 0),
              low: atLeastZero(value.low),
              high: atLeastZero(value.high),
            }
          : value,
      ];
    });
  const sortKeys = plan.order.map(({ expr }) => {
    const [slot, index] = expr.kind === 'column' ? slotOf(expr.id) : [];
    return slot === 'label' ? (group.name.sortKeys[index ?? 0] ?? null) : decide(expr);
  });
  return {
    row: { group: Object.fromEntries(labels), values: Object.fromEntries(values), identity: group.name.identity },
    sortKeys: [...sortKeys, ...group.name.sortKeys.slice(0, plan.keys.length)],
    undecided,
  };
}

/** For a group whose totals are simply known. `mark` says how far they can be trusted. */
export function finishKnown(plan: AggregatePlan, group: Group, totals: readonly Operand[], mark: Mark): FinishedGroup {
  return finish(plan, group, (formula) => marked(mark, operandAt(formula, group, totals)));
}

function ofStatistics(formula: Expr, group: Group, totals: readonly number[]): Estimate {
  const [index = 0, ...others] = slotsIn(formula, 'statistic');
  const statistic = group.statistics[index] ?? unbounded(null);
  if (formula.kind === 'column') return statistic;
  const estimate = valueAt(formula, group, totals);
  if (others.length > 0 || slotsIn(formula, 'total').length > 0) return unbounded(estimate, 'combined');
  const ends = [statistic.low, statistic.high].map((end) =>
    end === null
      ? null
      : valueAt(formula, { ...group, statistics: group.statistics.with(index, exactly(end)) }, totals),
  );
  if (![estimate, ...ends].every((value) => typeof value === 'number'))
    return unbounded(estimate, statistic.caveat ?? 'combined');
  const range = [estimate, ...ends].map(Number);
  return {
    estimate,
    low: Math.min(...range),
    high: Math.max(...range),
    caveat: statistic.caveat,
    beta: statistic.beta,
  };
}

export function finishEstimated(
  plan: AggregatePlan,
  group: Group,
  evidence: TotalsEvidence,
  sampling: Sampling,
): FinishedGroup | 'vanished' | undefined {
  const { rowHash } = plan.query.view.definition;
  const estimator = rowHash ? estimateFromChanges : estimateFunction;
  const rows = estimator({ reads: [0], at: ([count = 0]) => count }, evidence, sampling);
  if (Number(rows.estimate) < 0.5 && plan.keys.length > 0) {
    const [before, after] = [evidence.sampled.stale[0], evidence.sampled.fresh[0]];
    const changed = after?.filter((count, unit) => count !== before?.[unit]).length ?? 0;
    const patched = estimateTotals(evidence, 1, 1);
    if (sampling.method === 'aqp' || (patched[0] ?? 0) <= 0) return undefined;
    if (changed < UNITS_TO_VANISH) return finishKnown(plan, group, patched, (value) => unbounded(value, 'few-units'));
    const isSeen = sampling.method === 'blend' && (estimateTotals(evidence, 0, 1)[0] ?? 0) > 0;
    return isSeen ? finishEstimated(plan, group, evidence, { ...sampling, method: 'aqp' }) : 'vanished';
  }
  const finished = finish(plan, group, (formula) => {
    if (slotsIn(formula, 'statistic').length > 0) return ofStatistics(formula, group, rows.totals);
    const reads = slotsIn(formula, 'total');
    if (reads.length === 0) return marked(exactly, operandAt(formula, group, []));
    const at = (totals: readonly number[]): number | null => {
      const value = valueAt(formula, group, totals, true);
      return typeof value === 'number' ? value : null;
    };
    const { totals, low, high, caveat, beta } = estimator({ reads, at, fourths: plan.fourths }, evidence, sampling);
    // The errors of a ratio's totals cancel, which moving each by itself would undo. The interval stays where it is.
    const shifts = beta === 1 && reads.length === 1 ? evidence.shifts : undefined;
    const estimate = valueAt(
      formula,
      group,
      totals.map((total, i) => total + (shifts?.[i] ?? 0)),
    );
    if (typeof estimate !== 'number' || low === null || high === null) return { ...unbounded(estimate, caveat), beta };
    return { estimate, low: Math.min(Number(low), estimate), high: Math.max(Number(high), estimate), caveat, beta };
  });
  return { ...finished, mayBeGone: rowHash && rows.low !== null && Number(rows.low) <= 0 };
}

function compare(a: SortKey | undefined, b: SortKey | undefined): number {
  if (a === null || a === undefined || b === null || b === undefined) return Number(a !== null) - Number(b !== null);
  if (typeof a !== 'bigint' && typeof b !== 'bigint' && (a instanceof Decimal || b instanceof Decimal))
    return compareNumbers(a, b);
  return Number(a > b) - Number(a < b);
}

export function arrange(plan: AggregatePlan, groups: readonly FinishedGroup[]): AnswerRow[] {
  const sorted = groups
    .flatMap(({ row, sortKeys }) => (row ? [{ row, sortKeys }] : []))
    .sort((a, b) => {
      for (const [i, key] of a.sortKeys.entries()) {
        const order = compare(key, b.sortKeys[i]);
        if (order !== 0) return plan.order[i]?.descending ? -order : order;
      }
      return 0;
    });
  const { offset = 0, count = Infinity } = plan.limit ?? {};
  return sorted.slice(offset, offset + count).map(({ row }) => row);
}
