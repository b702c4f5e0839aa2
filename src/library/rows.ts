import type { Cell, ResultColumn } from '../engines/result.js';
import type { Value } from '../views/estimate/estimate.js';
import { valueOf } from '../views/query/cells.js';

export function rowJson(
  row: readonly Cell[],
  names: readonly string[],
  columns: readonly ResultColumn[],
): Record<string, Value> {
  return Object.fromEntries(names.map((name, i) => [name, valueOf(row[i], columns[i]?.numeric ?? false)]));
}
