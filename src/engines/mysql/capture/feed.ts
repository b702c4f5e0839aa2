// The one interface to captured changes. Whatever counts, applies or reads pending changes goes through a view's feeds,
// and so works on every kind of source. The kinds are in `sources`.
import type { Images } from '../../../views/algebra/refresh/pending.js';
import { call, column, type ColumnRef, type Expr, number } from '../../../views/algebra/tree/expr.js';
import type { Rel, Select, Stored } from '../../../views/algebra/tree/rel.js';
import { FIRST_CHANGE_ID, ID, ROW_KINDS, type RowKind } from '../storage/logs.js';

/** A table whose rows take ascending ids, on which a view keeps a cursor. */
export interface Sequence {
  readonly table: string;
  readonly id: string;
  /** The id of its first row that can be a change. */
  readonly first: bigint;
  /** Set for a base table, where the id is the user's. */
  readonly append?: {
    readonly index: string;
    /** The ids that rows have lost, by a delete or an update. None if the table is immutable. */
    lostIds?(unseen: Unseen): Select;
  };
}

/** Which rows of each sequence are pending. */
export interface Unseen {
  /** Keeps those rows of `rel`, by a range of its index on `id`. */
  rows(sequence: Sequence, rel: Rel, id: ColumnRef): Rel;
  has(sequence: Sequence, id: Expr): Expr;
}

/** A feed's pending rows, in the form that is cheapest to count. */
export interface Waiting {
  readonly rel: Rel;
  /** These two are NULL where false, so that COUNT can count them. An update has two rows, and is one change. */
  readonly isChange: Expr;
  readonly isOldImage: Expr;
  readonly loggedAt?: Expr;
  readonly hash?: Expr;
}

/** One way in which a view learns that a base table has changed. */
export interface Feed {
  readonly table: string;
  /** The log whose changes these are. An alarm, which only says that changes went unlogged, has none. */
  readonly log?: string;
  /** Absent for a log of an earlier format, all of whose rows are pending. */
  readonly sequence?: Sequence;
  /** Its waiting rows are rows of the sequence, so that counting them can show that no id is missing. */
  readonly hasOneRowPerId?: boolean;
  /** Why the view must be recomputed while this has rows. */
  readonly alarm?: string;
  /** Its rows matter only if the server has restarted since the cursor was taken. */
  readonly afterRestart?: boolean;
  waiting(unseen: Unseen): Waiting;
  /** `hasOldImages` is false where the waiting rows were seen to have none. */
  images(unseen: Unseen, hasOldImages: boolean): Images[];
}

/** One of svc's own tables, whose columns have the ids `alias.name`. */
export function logRows(
  table: string,
  alias: string,
  names: readonly string[],
): { rel: Stored; value(name: string): ColumnRef } {
  const columns = [...new Set(names)].map((name) => ({ id: `${alias}.${name}`, name }));
  return {
    rel: { kind: 'stored', view: 0, part: { log: table }, columns },
    value: (name) => column(`${alias}.${name}`),
  };
}

export const logSequence = (table: string): Sequence => ({ table, id: ID, first: FIRST_CHANGE_ID });

export const isKind = (kind: Expr, ...kinds: RowKind[]): Expr =>
  call('IN', kind, ...kinds.map((name) => number(ROW_KINDS[name])));

/** For COUNT, which is quicker than a SUM. */
export const orNull = (condition: Expr): Expr => call('NULLIF', condition, number(0));
