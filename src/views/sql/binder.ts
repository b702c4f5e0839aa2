import type { ColumnId, Expr } from '../algebra/tree/expr.js';
import type { Limit, NamedColumn, Ordering, Rel } from '../algebra/tree/rel.js';
import type { ColumnType, TableSchema } from '../algebra/tree/types.js';
import type { ViewDefinition } from '../algebra/view/definition.js';
import { Growth } from './growth.js';
import type { ScopeColumn } from './scope.js';
import type { Body, CommonTable, Query, TableName } from './syntax.js';

/** What a name in FROM stands for. A `managed` view is one of svc's own. */
export type Described =
  | { readonly kind: 'table'; readonly schema: TableSchema }
  /** An ordinary view's SQL is the server's own rendering, which no sql_mode affects. */
  | { readonly kind: 'view'; readonly name: string; readonly sql: string; readonly managed: boolean };

export type Relation = Described & ({ readonly kind: 'table' } | { readonly query: Query });

export interface Environment {
  /** The columns of the enclosing queries, innermost first. */
  readonly outer: readonly ((parts: readonly string[]) => Expr | undefined)[];
  readonly commonTables: readonly (CommonTable & { readonly environment: Environment; readonly recursive: boolean })[];
  readonly depth: number;
  /** The views that are being expanded, outermost first. */
  readonly views: readonly string[];
}

export const TOP_LEVEL: Environment = { outer: [], commonTables: [], depth: 0, views: [] };

/**
 * Who reads a query's result. The server rounds quotients when it writes a result to a temporary table, which it
 * always does for a `stored` one, and for a `mergeable` one only if it groups.
 */
export type Destination = 'client' | 'subquery' | 'mergeable' | 'stored';

export interface BoundSelect {
  readonly rel: Rel;
  readonly outputs: readonly NamedColumn[];
  readonly order: readonly Ordering[];
  readonly limit?: Limit;
}

export interface Source {
  readonly rel: Rel;
  readonly columns: readonly ScopeColumn[];
}

export interface BindOptions {
  readonly use: 'view' | 'query';
  /** The query names no svc view. Its answer is then exact, so it may have what only a view could otherwise. */
  readonly isOnTables?: boolean;
  readonly mergesDerivedTables: boolean;
  readonly usingRevealsColumns?: boolean;
  /** Throws if there is none. */
  relation(name: TableName): Relation;
}

/** What the parts of the binder share while they turn one statement into a tree. */
export class Binder {
  readonly types: Record<ColumnId, ColumnType> = {};
  readonly labels: Record<ColumnId, string> = {};
  readonly expanded = new Map<string, ViewDefinition['expanded'][number]>();
  readonly growth = new Growth();
  selectsAll = false;
  scans = 0;
  private count = 0;

  constructor(
    readonly options: BindOptions,
    private readonly bindBody: (binder: Binder, ...args: Parameters<Binder['bind']>) => BoundSelect,
  ) {}

  /** A query's ids differ from a view's, so that the view's tree can be put inside the query's. */
  newColumn(label: string): ColumnId {
    const id = `${this.options.use === 'view' ? 'c' : 'q'}${++this.count}`;
    this.labels[id] = label;
    return id;
  }

  /** Names the expression, unless it already is a column of the input. */
  computed(expr: Expr, label: string, local: readonly ColumnId[]): { id: ColumnId; expr: Expr } {
    return { id: expr.kind === 'column' && local.includes(expr.id) ? expr.id : this.newColumn(label), expr };
  }

  bind(body: Body, environment: Environment, destination: Destination): BoundSelect {
    this.growth.addOperators(1);
    return this.bindBody(this, body, environment, destination);
  }
}
