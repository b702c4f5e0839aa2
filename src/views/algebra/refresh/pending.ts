// How a plan sees the changes that wait for it, whatever captured them. An engine gives a list of `Images` for each log:
//   a trigger's log  ->  its rows beyond the cursor          an append table  ->  its own new rows, and a log of the rest
import type { Expr } from '../tree/expr.js';
import type { Rel } from '../tree/rel.js';

/** Versions of a table's records. An update has two: the old image weighs -1, and the new one +1. */
export interface ImageRows {
  readonly rel: Rel;
  /** Of a column of the table, by its name. */
  value(name: string): Expr;
  readonly weight: Expr;
  /** The hash of the record's unit, where that was stored. */
  readonly hash?: Expr;
  /** The units whose hash is below this have had the change already. */
  readonly appliedBelow?: Expr;
}

/** One place where changes of a table wait. */
export interface Images {
  /** A suspect is a record that a cascade may have changed. It weighs 0, and has only the columns that lead to its keys. */
  readonly kind: 'changes' | 'suspects';
  /** False only where the engine knows that it has none. */
  readonly hasOldImages: boolean;
  /** The ids in the relation start with `alias`. */
  read(alias: string): ImageRows;
}

/** By the name of the log. A log with nothing pending has no entry, or an empty one. */
export type Pending = ReadonlyMap<string, readonly Images[]>;

export function mapPending(
  pending: Pending,
  change: (all: readonly Images[], log: string) => readonly Images[],
): Pending {
  return new Map([...pending].map(([log, all]) => [log, change(all, log)]));
}

export const hasOldImages = (pending: Pending): boolean =>
  [...pending.values()].flat().some((images) => images.hasOldImages);
