// The server's own reading of a view's SQL, against which svc's reading is checked.
import type { Catalog, Oracle, Schema } from '../../engines/engine.js';
import { unlessRefused } from '../../errors.js';
import { required, zip } from '../../required.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import { planDependentColumns } from '../algebra/properties/quotients.js';
import type { Opaque } from '../algebra/tree/rel.js';
import type { ColumnType } from '../algebra/tree/types.js';
import { type TypedColumn, type ViewDefinition } from '../algebra/view/definition.js';
import { shownColumns, shownRows } from '../algebra/view/shown-rows.js';
import { asWritten, withoutLastLimit } from '../sql/read.js';
import { sameName } from '../sql/scope.js';
import { hasNarrowAverage, withWideAverages } from '../sql/wide-averages.js';
import { columnNames } from './check-tree.js';

export interface ServerReading {
  readonly sql: string;
  readonly columns: readonly TypedColumn[];
  /** The columns of the SQL as the user wrote it, before its averages were widened. */
  readonly plain: readonly TypedColumn[];
}

export async function describedByServer(schema: Schema, written: string): Promise<ServerReading> {
  const plain = await schema.columnsOf(written);
  const sql = schema.narrowsAverages ? withWideAverages(written) : written;
  // An average with no alias is named by its text. The new name may be too long, or the old one used elsewhere.
  const wider = sql === written ? undefined : await schema.columnsOf(sql).catch(unlessRefused);
  return wider ? { sql, columns: wider, plain } : { sql: written, columns: plain, plain };
}

/** Undefined where the server cannot run the SQL, or would read another svc view's stale rows for it. */
export async function serverReading(
  { schema, capabilities }: Catalog,
  view: Pick<ViewDefinition, 'sql' | 'expanded'>,
): Promise<ServerReading | undefined> {
  const sql =
    capabilities.runsViewSql &&
    !view.expanded.some(({ managed }) => managed) &&
    asWritten(view.sql, schema.mode, schema.faultyKeywords);
  return sql ? describedByServer(schema, sql).catch(unlessRefused) : undefined;
}

export function opaqueOf({ sql, columns }: ServerReading): Opaque {
  return { kind: 'opaque', sql, columns: columns.map(({ name }, i) => ({ name, id: `c${i}` })) };
}

/** Lengths are left out: the server's own vary with its plan. */
function kindOf({ family, scale, collation }: ColumnType): string {
  return JSON.stringify([family, family === 'float' ? 0 : scale, collation]);
}

/** How svc's columns differ from the server's, if they do. */
export function misreading({ outputs, types }: TypedTree, server: ServerReading): string | undefined {
  if (outputs.length !== server.columns.length)
    return `${outputs.length} columns where the server finds ${server.columns.length}`;
  const names = columnNames(opaqueOf(server).columns).map(({ name }) => name);
  for (const [i, [{ id, name }, { type }]] of zip(outputs, server.columns).entries()) {
    // The server names a column that has no alias in ways of its own.
    if (/^\w+$/.test(name) && !name.startsWith('Name_exp_') && !sameName(name, required(names[i], 'name')))
      return `the column ${name} where the server finds ${names[i]}`;
    const own = required(types[id], `type of ${name}`);
    if (kindOf(own) !== kindOf(type) && kindOf(own) !== kindOf(required(server.plain[i], name).type))
      return `${name} as ${own.sql} where the server finds ${type.sql}`;
  }
  return undefined;
}

export async function oracleFor(engine: Catalog, definition: ViewDefinition): Promise<Oracle | undefined> {
  const planDependent = planDependentColumns(
    definition.finish ? shownRows(definition, definition.tree) : definition.tree,
    definition.types,
  );
  // All that a leaderboard stores is compared, so that it does not matter how the server would break ties.
  const sql = definition.top ? withoutLastLimit(definition.sql, engine.schema.mode) : definition.sql;
  const server = planDependent && (await serverReading(engine, { ...definition, sql }));
  if (!server) return undefined;
  const texts = [server.sql, ...definition.expanded.map((view) => view.sql)];
  if (engine.schema.narrowsAverages && texts.some(hasNarrowAverage)) return undefined;
  return {
    rel: opaqueOf(server),
    planDependent: shownColumns(definition).flatMap(({ id }, i) => (planDependent.has(id) ? [i] : [])),
  };
}
