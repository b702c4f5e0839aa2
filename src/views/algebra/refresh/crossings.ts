// The clock's move as a change like any other. Each rolling window becomes a column of its table, and a record that
// crosses a bound is an update of that column, which is read from the table instead of being logged:
//   ΔR = log(R), as judged at the start of the move  ∪  the records of R that cross during it
import { required } from '../../../required.js';
import { clockUse, isStrict, mapClockConditions, resolverFor } from '../properties/clock.js';
import { edgeOf, indexProof, movingParts } from '../properties/window-bounds.js';
import { call, type Call, column, type Expr, NULL, number, sameExpr } from '../tree/expr.js';
import { filter, join, listOf, type Rel, type Scan } from '../tree/rel.js';
import { columnsIn, substitute, transform } from '../tree/traverse.js';
import type { ColumnType, Types } from '../tree/types.js';
import type { LogDefinition, ViewDefinition } from '../view/definition.js';
import { atInstant, type Instant, mapDeep } from '../view/instant.js';
import type { PlanContext } from './log-join.js';
import type { Images } from './pending.js';

export interface Move {
  readonly from: Instant;
  readonly to: Instant;
  /** The one row that the instants are read from, where they are not constants. */
  readonly source?: Rel;
  /** The server finds the records between the two instants by index only if BETWEEN asks for them. */
  readonly searchesByBetween?: boolean;
}

const TRUTH: ColumnType = { sql: 'int', family: 'exact', scale: 0 };
const SIGN = '_svc_sign';

const flagName = (window: number): string => `_svc_window${window}`;
const not = (condition: Expr): Expr => call('NOT', condition);

const overNames = (condition: Call, scan: Scan): Call =>
  substitute(condition, new Map(scan.columns.map(({ id, name }) => [id, column(name)]))) as Call;

const typesOfLog = ({ columns }: LogDefinition): Types =>
  Object.fromEntries(columns.map(({ name, type }) => [name, type]));

/** The conditions of the log's rolling windows, over the names of its columns. */
export function windowsOfLog({ tree, types, readsClock }: ViewDefinition, log: string | undefined): Call[] {
  const windows = readsClock ? clockUse(tree, types).windows : [];
  const own = windows.filter(({ scan }) => scan.log === log).map(({ scan, condition }) => overNames(condition, scan));
  return own.filter((condition, i) => own.findIndex((other) => sameExpr(other, condition)) === i);
}

/**
 * The context of a plan that also moves the clock. Its tables are read as of the end of the move. `crossed` has the logs
 * whose tables were seen to have a record that crosses. Any other gets one only by a write, which is logged.
 */
export function underClock<C extends PlanContext>(
  context: C,
  move: Move | undefined,
  crossed?: ReadonlySet<string>,
): C {
  const { definition } = context;
  if (!move) return context;
  const { tree, types, grouping, logs } = definition;
  const flags = (logs.length > 0 ? clockUse(tree, types).windows : []).map(({ scan, condition }, _, all) => {
    const name = flagName(
      windowsOfLog(definition, scan.log).findIndex((own) => sameExpr(own, overNames(condition, scan))),
    );
    const value = { expr: indexProof(condition, types), strict: isStrict(condition) };
    const id = `${scan.id}.window${all.findIndex((other) => sameExpr(other.condition, condition))}`;
    return { scan, condition, column: { id, name, nullable: true, value } };
  });
  const pending = logs.map((log): [string, Images[]] => {
    const logged = context.pending.get(log.name) ?? [];
    const windows = windowsOfLog(definition, log.name);
    const mayCross = logged.length > 0 || (crossed?.has(log.name) ?? true);
    const crossings = mayCross ? windows.map((_, i) => crossingImages(context, log, move, i)) : [];
    return [log.name, [...logged.map((images) => judgedAtStart(images, windows, move)), ...crossings]];
  });
  const resolve = resolverFor(tree);
  const flagFor = (written: Call): Expr => {
    const flag = flags.find(({ condition }) => sameExpr(condition, resolve(written)));
    return flag ? column(flag.column.id) : written;
  };
  const flagged = <T>(data: T): T =>
    mapDeep(data, (node) => {
      // A hash is pushed down to where the flags may be out of sight, and only ever reads the tables.
      if (node.kind === 'hash') return node;
      if (node.kind !== 'call') return undefined;
      const own = mapClockConditions(node, flagFor);
      return own.kind === 'call' ? { ...own, args: flagged(own.args) } : own;
    });
  const flagsOf = ({ id, log }: Scan): Scan['columns'] =>
    flags.filter(({ scan }) => scan.id === id && scan.log === log).map((flag) => flag.column);
  const flaggedTree = transform(flagged(tree), (node) =>
    node.kind === 'scan' ? { ...node, columns: [...node.columns, ...flagsOf(node)] } : node,
  );
  return {
    ...context,
    definition: {
      ...definition,
      ...atInstant({ tree: flaggedTree, grouping: flagged(grouping) }, move.to),
      types: { ...types, ...Object.fromEntries(flags.map((flag) => [flag.column.id, TRUTH])) },
    },
    pending: new Map(pending),
  };
}

const differs = (expr: Expr, { from, to }: Move): Expr => not(call('<=>', atInstant(expr, from), atInstant(expr, to)));

/** Conditions that every record which crosses meets, and that spare the server a look at the others. */
function shortcuts(condition: Call, move: Move, types: Types): Expr[] {
  const hasMoved = call('OR', ...movingParts(condition).map((part) => differs(part, move)));
  const edge = edgeOf(condition, types);
  if (!edge) return [hasMoved];
  const [from, to] = [atInstant(edge, move.from), atInstant(edge, move.to)];
  const between = (low: Expr, high: Expr): Expr =>
    move.searchesByBetween
      ? call('BETWEEN', edge.column, low, high)
      : call('AND', call('>=', edge.column, low), call('<=', edge.column, high));
  // A bound that is NULL at one end takes all records across. Unlike IS NULL, two ranges leave the index usable.
  const lone = call('IF', call('IS NULL', from.low), to.low, call('IF', call('IS NULL', to.low), from.low, NULL));
  const unbounded = ['<', '>='].map((side) => call(side, edge.column, lone));
  // The clock may have been set back, and a bound may fall as it advances.
  return [hasMoved, call('OR', between(from.low, to.high), between(to.low, from.high), ...unbounded)];
}

/** The records that cross the bound of one window, and of no earlier one. Each window can use an index of its own. */
export function crossedRecords(
  { definition, indexes }: Pick<PlanContext, 'definition' | 'indexes'>,
  log: LogDefinition,
  move: Move,
  window: number,
): Rel {
  const types = typesOfLog(log);
  const windows = windowsOfLog(definition, log.name);
  const condition = required(windows[window], `window ${window}`);
  const ordered = edgeOf(condition, types)?.column.id;
  const through = indexes.get(log.table)?.flatMap((index) => (index.columns[0] === ordered && index.name) || []);
  const columns = log.columns.map(({ name, nullable }) => ({ id: name, name, nullable }));
  const table: Scan = { kind: 'scan', id: 'crossing', table: log.table, columns, keys: [], through };
  return filter(
    move.source ? join('ordered', move.source, table) : table,
    ...shortcuts(condition, move, types),
    differs(condition, move),
    ...windows.slice(0, window).map((other) => not(differs(other, move))),
  );
}

/** Gives each window's flag too. `value` gives the record's columns. */
function withFlags(
  windows: readonly Call[],
  value: (name: string) => Expr,
  judge: (condition: Call) => Expr,
): (name: string) => Expr {
  return (name) => {
    const condition = windows.find((_, i) => flagName(i) === name);
    if (!condition) return value(name);
    return substitute(judge(condition), new Map(columnsIn(condition).map((own) => [own, value(own)])));
  };
}

function crossingImages(context: PlanContext, log: LogDefinition, move: Move, window: number): Images {
  const judge = (condition: Call): Expr =>
    call('IF', call('<', column(SIGN), number(0)), atInstant(condition, move.from), atInstant(condition, move.to));
  return {
    kind: 'changes',
    hasOldImages: true,
    read: () => ({
      rel: join('ordered', crossedRecords(context, log, move, window), listOf(SIGN, [-1, 1])),
      value: withFlags(windowsOfLog(context.definition, log.name), column, judge),
      weight: column(SIGN),
    }),
  };
}

function judgedAtStart(images: Images, windows: readonly Call[], { from, source }: Move): Images {
  if (windows.length === 0) return images;
  return {
    ...images,
    read(alias) {
      const rows = images.read(alias);
      const value = withFlags(windows, rows.value, (condition) => atInstant(condition, from));
      return { ...rows, value, rel: source ? join('ordered', source, rows.rel) : rows.rel };
    },
  };
}
