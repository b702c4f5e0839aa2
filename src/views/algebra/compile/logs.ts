// Gives each scan a log of the columns that the view reads, with the unit's hash where that reached the scan.
import { flatten } from '../properties/linear.js';
import { column, type ColumnId, type Hash, isOnColumns, sameExpr } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { columnsIn, columnsReadBy, mapChildren, substitute, transform } from '../tree/traverse.js';
import type { TableColumn, Types } from '../tree/types.js';
import type { Append, LogDefinition } from '../view/definition.js';

export function overColumnNames(hash: Hash, scan: Scan): Hash {
  return substitute(hash, new Map(scan.columns.map(({ id, name }) => [id, column(name)]))) as Hash;
}

/** The base columns behind the conditions, each table's key, and `placing`: the view's key and unit. */
export function placingColumns(tree: Rel, placing: readonly ColumnId[]): Set<ColumnId> {
  return new Set(
    flatten(tree).flatMap(({ conditions, scans, values }) => [
      ...conditions.flatMap(columnsIn),
      ...scans.flatMap(({ keys }) => keys[0] ?? []),
      ...placing.flatMap((id) => columnsIn(substitute(column(id), values))),
    ]),
  );
}

export function withoutUnreadColumns(tree: Rel, kept: readonly ColumnId[]): Rel {
  const read = new Set([...kept, ...columnsReadBy(tree)]);
  return transform(tree, (node) =>
    node.kind === 'scan' ? { ...node, columns: node.columns.filter(({ id }) => read.has(id)) } : node,
  );
}

export interface Logging {
  readonly hashesAtCapture: (hash: Hash) => boolean;
  /** By table. */
  readonly appends: ReadonlyMap<string, Append & { readonly key: TableColumn }>;
  readonly held?: ReadonlySet<ColumnId>;
}

type Draft = LogDefinition & { columns: TableColumn[]; held?: string[] };

export function assignLogs(tree: Rel, types: Types, logging: Logging): { tree: Rel; logs: LogDefinition[] } {
  const logs: Draft[] = [];
  const newLog = (table: string, hash: Hash | undefined, hashedAtCapture: boolean): Draft => {
    const isFree = (name: string): boolean => logs.every((log) => log.name !== name);
    let name = table;
    for (let n = 2; !isFree(name); n++) name = `${table} ${n}`;
    const promise = logging.appends.get(table);
    const columns = promise ? [promise.key] : [];
    const append = promise && { column: promise.key.name, immutable: promise.immutable };
    return {
      name,
      table,
      columns,
      hash,
      hashedAtCapture,
      held: logging.held && columns.map((key) => key.name),
      append,
    };
  };
  const logged = (scan: Scan, reached?: Hash): Scan => {
    const hashedAtCapture =
      reached !== undefined && !logging.appends.has(scan.table) && logging.hashesAtCapture(reached);
    // An expression may fail on a record that the view leaves out, so a plan computes it only after the conditions.
    const hash = reached && (hashedAtCapture || isOnColumns(reached)) ? overColumnNames(reached, scan) : undefined;
    const same = (log: LogDefinition): boolean =>
      log.table === scan.table && (log.hash && hash ? sameExpr(log.hash, hash) : log.hash === hash);
    const log = logs.find(same) ?? newLog(scan.table, hash, hashedAtCapture);
    if (!logs.includes(log)) logs.push(log);
    for (const { id, name, nullable } of scan.columns) {
      const type = types[id];
      if (type && !log.columns.some((existing) => existing.name === name)) log.columns.push({ name, type, nullable });
      if (logging.held?.has(id) && !log.held?.includes(name)) log.held?.push(name);
    }
    return { ...scan, log: log.name };
  };
  const visit = (node: Rel): Rel => {
    if (node.kind === 'scan') return logged(node);
    if (node.kind !== 'sample' || node.input.kind !== 'scan') return mapChildren(node, visit);
    return { ...node, input: logged(node.input, columnsIn(node.hash).length > 0 ? node.hash : undefined) };
  };
  return { tree: visit(tree), logs };
}
