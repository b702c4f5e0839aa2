import type { Keyword, Literal } from '../algebra/tree/expr.js';
import type { Frame, Limit } from '../algebra/tree/rel.js';
import { UsageError } from '../../errors.js';

/** Valid SQL that has no place in the algebra. As a view, it can still be recomputed by the server. */
export class Unsupported extends UsageError {
  constructor(
    readonly construct: string,
    fix = 'Rewrite it without. Most such queries run with --method exact, and any runs on the stale view with `svc sql`.',
  ) {
    super(`svc cannot estimate a query with ${construct}.`, fix);
  }
}

export interface SortKey {
  readonly expr: Syntax;
  readonly descending: boolean;
}

/** What follows OVER, or AS in a WINDOW clause. `base` names the window that it adds to. */
export interface WindowSpec {
  readonly base?: string;
  readonly partition: readonly Syntax[];
  readonly order: readonly SortKey[];
  readonly frame?: Frame;
}

export type Syntax =
  | Literal
  | Keyword
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Syntax[] }
  | {
      readonly kind: 'aggregate';
      readonly name: string;
      readonly args: readonly Syntax[];
      readonly distinct: boolean;
      readonly order: readonly SortKey[];
      readonly separator?: string;
    }
  | { readonly kind: 'window'; readonly call: Syntax; readonly over: WindowSpec }
  | { readonly kind: 'subquery'; readonly test: string; readonly args: readonly Syntax[]; readonly query: Query };

export interface TableName {
  readonly database?: string;
  readonly name: string;
}

export interface JoinedTables {
  readonly kind: 'join';
  readonly type: 'inner' | 'ordered' | 'left' | 'right' | 'full';
  readonly left: From;
  readonly right: From;
  readonly on?: Syntax;
  readonly using?: readonly string[] | 'natural';
}

export type From =
  | { readonly kind: 'table'; readonly table: TableName; readonly alias: string }
  | { readonly kind: 'derived'; readonly query: Query; readonly alias: string; readonly columns?: readonly string[] }
  | JoinedTables;

export type SelectItem =
  | { readonly kind: 'all'; readonly qualifier?: string }
  | { readonly kind: 'item'; readonly expr: Syntax; readonly name: string };

export interface SelectCore {
  readonly kind: 'select';
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from?: From;
  readonly where?: Syntax;
  readonly groupBy: readonly Syntax[];
  readonly having?: Syntax;
  readonly windows: readonly { readonly name: string; readonly spec: WindowSpec }[];
}

export interface SetOperation {
  readonly kind: 'set';
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly all: boolean;
  readonly operands: readonly Body[];
}

export type Body = SelectCore | SetOperation | Query;

export interface CommonTable {
  readonly name: string;
  readonly columns?: readonly string[];
  readonly query: Query;
}

export interface Query {
  readonly kind: 'query';
  readonly commonTables: readonly CommonTable[];
  readonly recursive: boolean;
  readonly body: Body;
  readonly order: readonly SortKey[];
  readonly limit?: Limit;
}

export interface Statement {
  readonly query: Query;
  /** Every name in a FROM, whether a table, a view or a CTE. */
  readonly tables: readonly TableName[];
}

export const callOf = (name: string, ...args: Syntax[]): Syntax => ({ kind: 'call', name, args });
