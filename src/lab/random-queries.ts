// The paper's queries on a view: SUM, AVG or COUNT of a random measure, over a random range of a random attribute.
import { declaredColumns, sampledTree, type ViewDefinition } from '../views/algebra/view/definition.js';
import { column, type ColumnId } from '../views/algebra/tree/expr.js';
import { columnsIn, computedBy, nodesOf } from '../views/algebra/tree/traverse.js';
import { isNumeric } from '../views/algebra/tree/types.js';
import type { Engine } from '../engines/engine.js';
import type { Cell } from '../engines/result.js';
import { createRandom } from '../random.js';
import { backticked } from '../views/sql/lexer.js';
import { viewNamed } from '../views/find.js';
import type { Query } from './accuracy.js';

type ViewColumn = ViewDefinition['columns'][number];

export const RANDOM_QUERIES = 100;
const ROWS_TO_DRAW_FROM = 1000;
const IDENTIFIER = /((^|_)(id|ID)|[a-z]Id|key|Key)$/;

/** The columns that are aggregates, or are computed from them. */
function aggregatedColumns({ tree }: ViewDefinition): Set<ColumnId> {
  const nodes = nodesOf(tree);
  const ids = new Set(nodes.flatMap((node) => (node.kind === 'aggregate' ? node.aggregates.map(({ id }) => id) : [])));
  const derived = nodes.flatMap((node) => (node.kind === 'project' ? computedBy(node) : []));
  for (let size = -1; size !== ids.size;) {
    size = ids.size;
    for (const { id, expr } of derived) if (columnsIn(expr).some((read) => ids.has(read))) ids.add(id);
  }
  return ids;
}

/** Without aggregates, the measures are the numbers that identify nothing. */
function rolesOf(definition: ViewDefinition): { measures: ViewColumn[]; attributes: ViewColumn[] } {
  const declared = declaredColumns(definition);
  const aggregated = aggregatedColumns(definition);
  const totals = declared.filter((c) => isNumeric(c.type) && aggregated.has(c.id));
  const measures =
    totals.length > 0
      ? totals
      : declared.filter((c) => isNumeric(c.type) && !definition.key?.includes(c.id) && !IDENTIFIER.test(c.name));
  const hasRanges = ({ type }: ViewColumn): boolean =>
    ['exact', 'text', 'date', 'datetime'].includes(type.family) && !type.members;
  return { measures, attributes: declared.filter((c) => !measures.includes(c) && hasRanges(c)) };
}

/** Sorted literals. Text with a backslash is passed over, because its spelling depends on the server's mode. */
function domainOf(attribute: ViewColumn, cells: readonly (Cell | undefined)[]): string[] {
  const values = [
    ...new Set(cells.flatMap((cell) => (typeof cell === 'string' || typeof cell === 'number' ? String(cell) : []))),
  ];
  if (isNumeric(attribute.type)) return values.sort((a, b) => Number(a) - Number(b));
  const plain = values.filter((text) => !/[\\\p{Cc}]/u.test(text));
  return plain.sort(new Intl.Collator('en').compare).map((text) => `'${text.replaceAll("'", "''")}'`);
}

export interface QueryShape {
  readonly aggregates?: readonly ('SUM' | 'AVG' | 'COUNT')[];
  readonly withoutDates?: boolean;
}

/** Ranges are drawn from the fresh view, so that they reach rows which the stale one lacks. */
export async function randomQueries(
  engine: Engine,
  view: string,
  count: number,
  seed: number,
  shape: QueryShape = {},
): Promise<Query[]> {
  const { definition } = viewNamed(await engine.views(), view);
  const { measures, attributes: all } = rolesOf(definition);
  const attributes = all.filter(({ type }) => !(shape.withoutDates && type.family.startsWith('date')));
  const columns = attributes.map(({ id }) => column(id));
  const order = [...(definition.hash.args.length > 0 ? [definition.hash] : []), ...columns].map((expr) => ({
    expr,
    descending: false,
  }));
  const select = {
    rel: { kind: 'materialize', input: sampledTree(definition) },
    columns,
    order,
    limit: { count: ROWS_TO_DRAW_FROM, offset: 0 },
  } as const;
  const { rows } = columns.length > 0 ? await engine.read(select) : { rows: [] };
  const domains = attributes
    .map((attribute, i) => ({
      name: attribute.name,
      values: domainOf(
        attribute,
        rows.map((row) => row[i]),
      ),
    }))
    .filter(({ values }) => values.length > 1);

  const aggregates = measures.length > 0 ? (shape.aggregates ?? ['SUM', 'AVG', 'COUNT']) : ['COUNT'];
  return Array.from({ length: count }, (_, i) => {
    const random = createRandom(seed, 0, i);
    const aggregate = aggregates[i % aggregates.length];
    const select = `SELECT ${aggregate}(${aggregate === 'COUNT' ? '*' : backticked(random.pick(measures).name)}) AS answer FROM ${backticked(view)}`;
    if (domains.length === 0) return { name: view, sql: select };
    const { name, values } = random.pick(domains);
    const [low, high] = [0, 1]
      .map(() => random.integer(0, values.length - 1))
      .sort((a, b) => a - b)
      .map((position) => values[position]);
    return { name: view, sql: `${select} WHERE ${backticked(name)} BETWEEN ${low} AND ${high}` };
  });
}

/** The same random queries on another view that has the same columns. */
export function askedOf(view: string, queries: readonly Query[]): Query[] {
  return queries.map(({ name, sql }) => ({
    name: view,
    sql: sql.replace(`FROM ${backticked(name)}`, () => `FROM ${backticked(view)}`),
  }));
}
