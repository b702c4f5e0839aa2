export interface Option {
  readonly ms: number;
  readonly error: number;
}

/**
 * One option from each list, so that their times fit the budget and the worst error is least; what is left then
 * goes to the next worst. If even the quickest options do not fit, those are the result.
 */
export function shareBudget<T extends Option>(lists: readonly (readonly T[])[], budgetMs: number): T[] {
  const ladders = lists.map((options) =>
    options.toSorted((a, b) => a.ms - b.ms || Number(a.error > b.error) - Number(a.error < b.error)),
  );
  const shares = ladders.flatMap((ladder) => (ladder[0] ? [{ ladder, chosen: ladder[0] }] : []));
  let left = budgetMs - shares.reduce((sum, { chosen }) => sum + chosen.ms, 0);
  for (const open = new Set(shares); open.size > 0;) {
    const worst = [...open].reduce((a, b) => (b.chosen.error > a.chosen.error ? b : a));
    const better = worst.ladder.find(({ error }) => error < worst.chosen.error);
    if (better && better.ms - worst.chosen.ms <= left) {
      left -= better.ms - worst.chosen.ms;
      worst.chosen = better;
    } else {
      open.delete(worst);
    }
  }
  return shares.map(({ chosen }) => chosen);
}
