// Writes an expression over a query's tables as one over the view's columns:
//   o.total * (1 - o.discount) > c.credit  ->  net > c.credit          where the view has o.total * (1 - o.discount) AS net
import { joinOf } from '../properties/block.js';
import { unguarded } from '../properties/clock.js';
import { call, column, type Expr, hasHiddenDigits, mapArgs } from '../tree/expr.js';
import { filter, type Rel } from '../tree/rel.js';
import { columnsIn, outerColumnsOf, outputsOf, substitute } from '../tree/traverse.js';
import { type ColumnType, isTemporal } from '../tree/types.js';
import { describeExpr } from '../view/outline.js';
import { fromDays, timeBehindDay } from './coarser-dates.js';
import type { Match, ViewColumn } from './match.js';
import { attempt, Misfit } from './misfit.js';

/**
 * A day that is NULL for some times which are not, as MySQL 8 makes it for a TIMESTAMP of zeros. The rewriting holds
 * only while `inView` or `inTable` has no rows.
 */
export interface LostDays {
  readonly inView: Rel;
  readonly inTable: Rel;
  readonly reason: string;
}

/** Whether a computed value comes out of a column of this type as it went in. */
const keepsValue = ({ family, scale }: ColumnType): boolean =>
  ['exact', 'text', 'binary', 'date', 'datetime'].includes(family) || (family === 'float' && scale === 0);

export class Restater {
  readonly lostDays = new Map<string, LostDays>();
  private readonly own: readonly string[];
  private readonly columns: readonly (ViewColumn & { readonly value: Expr })[];

  constructor(readonly match: Match) {
    this.own = match.tables.flatMap(({ rel }) => outputsOf(rel));
    this.columns = match.columns.flatMap(({ value, ...stored }) => {
      const isCopy =
        value?.kind === 'column' ||
        (value?.kind === 'aggregate' && /^(MIN|MAX)$/.test(value.name) && value.args[0]?.kind === 'column');
      return value && (isCopy || (keepsValue(stored.type) && !hasHiddenDigits(value))) ? { ...stored, value } : [];
    });
  }

  /** The view's column that has just this value. */
  find(expr: Expr): ViewColumn | undefined {
    const { form } = this.match;
    return this.columns.find(({ value }) => form(value) === form(expr));
  }

  /** Throws a `Misfit` if the view lacks something that it reads. */
  restate(expr: Expr): Expr {
    if (!columnsIn(expr).some((id) => this.own.includes(id))) return expr;
    const found = this.find(expr);
    if (found) return column(found.id);
    if (expr.kind === 'column')
      throw new Misfit(
        'columns',
        `${this.match.groups ? 'is not grouped by' : 'has no column for'} ${describeExpr(expr, this.match.labels)}`,
      );
    if (expr.kind === 'subquery') {
      const outer = new Map(outerColumnsOf(expr.rel).map((id) => [id, this.restate(column(id))]));
      return {
        ...(substitute({ ...expr, args: [] }, outer) as typeof expr),
        args: expr.args.map((arg) => this.restate(arg)),
      };
    }
    const restated = attempt(() => mapArgs(expr, (arg) => this.restate(arg)));
    if (!(restated instanceof Misfit)) return restated;
    const coarser = fromDays(expr, (time) => this.dayOf(time), this.match.types);
    if (!coarser) throw restated;
    return this.restate(coarser);
  }

  /** The view and the further tables, and the conditions that join and filter them. */
  rows(view: Rel = this.match.scan): { rel: Rel; tests: Expr[] } {
    const further = this.match.further.map(({ rel, on }) => ({ rel, on: on?.map((test) => this.restate(test)) }));
    const conditions = this.match.conditions.map((test) => this.restate(test));
    return {
      rel: filter(joinOf([{ rel: view }, ...further]), ...conditions),
      tests: [...conditions, ...further.flatMap(({ on = [] }) => on)],
    };
  }

  private dayOf(time: Expr): Expr | undefined {
    const { form, types, tables, scan, labels } = this.match;
    const read = columnsIn(time);
    const table = tables.find(({ rel }) =>
      read.every((id) => outputsOf(rel).includes(id) && isTemporal(types[id]) && types[id]?.family !== 'time'),
    );
    const day = this.columns.find(({ value }) => {
      const behind = timeBehindDay(unguarded(value));
      return behind && form(behind) === form(time);
    });
    if (!table || !day || read.length === 0) return undefined;
    if (unguarded(day.value) !== day.value) {
      if (!columnsIn(day.value).every((id) => outputsOf(table.rel).includes(id))) return undefined;
      this.lostDays.set(day.id, {
        inView: filter(scan, call('IS NULL', column(day.id))),
        inTable: filter(table.rel, call('IS NOT NULL', time), call('IS NULL', day.value)),
        reason: `has no day for some values of ${describeExpr(time, labels)}, such as a time of zeros`,
      });
    }
    return column(day.id);
  }
}
