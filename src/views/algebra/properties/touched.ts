// Over-approximates which rows a change can touch, as plain joins that start from a log:
//   a LEFT JOIN b, when b changes  ->  (a ⋈ Δb), and (a ⋈ Δb) with b's columns NULL
// Only columns that trace back to base records are followed; conditions on any other column are dropped,
// which can only enlarge the set.
import { zip } from '../../../required.js';
import {
  call,
  column,
  type ColumnId,
  conjunctsOf,
  type Expr,
  hasSubquery,
  isNull,
  mapArgs,
  nullOf,
  partsOf,
  subqueriesOf,
  type Subquery,
} from '../tree/expr.js';
import type { Computed, Join, Rel, Scan, Union, Window } from '../tree/rel.js';
import { columnsIn, nodesOf, outputsOf, substitute } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import { equalitiesIn, neverNull } from './equalities.js';
import { EMPTY_PRODUCT, multiply, type Product, productOfScan } from './product.js';
import { overPartition } from './windows.js';

export type Touch = Product & { readonly driver: Scan };

export interface Cover {
  /** Covers every row before and after the change, when each table is read as itself or as its log. */
  readonly possible: readonly Product[];
  /** Covers every row that differs, when the driver is read as its log. */
  readonly touched: readonly Touch[];
}

export class TooManyCases extends Error {}

const MOST_CASES = 2000;
const STRICT = new Set(['=', '<', '>', '<=', '>=', '<>']);

/** Marks a text that stands for all those that equal it, however they are spelled. */
const ANY_SPELLING = 'ANY SPELLING';
const isAnySpelling = (expr: Expr): boolean => expr.kind === 'call' && expr.name === ANY_SPELLING;
const unmarked = (expr: Expr): Expr =>
  expr.kind === 'call' && isAnySpelling(expr) ? unmarked(expr.args[0] ?? expr) : mapArgs(expr, unmarked);

function mapCover({ possible, touched }: Cover, rewrite: <P extends Product>(products: readonly P[]) => P[]): Cover {
  return { possible: rewrite(possible), touched: rewrite(touched) };
}

interface Scope {
  /** Any other column belongs to an enclosing query, which resolves it later. */
  readonly visible: ReadonlySet<ColumnId>;
  readonly types: Types;
}

function resolve(expr: Expr, product: Product, { visible, types }: Scope): Expr | undefined {
  if (hasSubquery(expr) || columnsIn(expr).some((id) => visible.has(id) && !product.values.has(id))) return undefined;
  const resolved = substitute(expr, product.values);
  if (expr.kind === 'column' || !partsOf(resolved).some(isAnySpelling)) return resolved;
  return equalitiesIn([expr], types).length > 0 ? unmarked(resolved) : undefined;
}

function where<P extends Product>(products: readonly P[], conditions: readonly Expr[], scope: Scope): P[] {
  return products.flatMap((product) => {
    const resolved = conditions.flatMap((condition) => resolve(condition, product, scope) ?? []);
    const neverTrue = resolved.some((c) => c.kind === 'call' && STRICT.has(c.name) && c.args.some(isNull));
    return neverTrue ? [] : [{ ...product, conditions: [...product.conditions, ...resolved] }];
  });
}

function compute(product: Product, columns: readonly Computed[], scope: Scope): [ColumnId, Expr][] {
  return columns.flatMap(({ id, expr }): [ColumnId, Expr][] => {
    const value = resolve(expr, product, scope);
    return value ? [[id, value]] : [];
  });
}

class CoverBuilder {
  constructor(
    private readonly changed: (scan: Scan) => boolean,
    private readonly types: Types,
    private readonly notNull: ReadonlySet<ColumnId>,
  ) {}

  cover(rel: Rel, needed: readonly ColumnId[]): Cover {
    const cover = this.coverOperator(rel, needed);
    if (cover.possible.length + cover.touched.length > MOST_CASES) throw new TooManyCases();
    return cover;
  }

  private coverOperator(rel: Rel, needed: readonly ColumnId[]): Cover {
    switch (rel.kind) {
      case 'scan': {
        const product = productOfScan(rel);
        return { possible: [product], touched: this.changed(rel) ? [{ ...product, driver: rel }] : [] };
      }
      case 'filter': {
        const input = this.cover(rel.input, [...needed, ...columnsIn(rel.condition)]);
        return this.filtered(input, conjunctsOf(rel.condition), this.scopeOf(rel.input));
      }
      case 'project': {
        const [input, scope] = this.computing(rel.input, rel.columns, needed);
        return mapCover(input, (products) =>
          products.map((p) => ({ ...p, values: new Map([...p.values, ...compute(p, rel.columns, scope)]) })),
        );
      }
      case 'aggregate': {
        const [input, scope] = this.computing(rel.input, [...rel.keys, ...rel.aggregates], needed);
        const grouped = mapCover(input, (products) =>
          products.map((p) => ({ ...p, values: new Map(compute(p, rel.keys, scope)) })),
        );
        // Without GROUP BY there is a row even for no input.
        return rel.keys.length > 0 ? grouped : { ...grouped, possible: [EMPTY_PRODUCT] };
      }
      case 'window':
        return this.coverWindow(rel, needed);
      // A subquery's first row can differ only if one of its rows does.
      case 'materialize':
        return this.cover(rel.input, needed);
      case 'union':
        return this.coverUnion(rel, needed);
      case 'join':
        return this.coverJoin(rel, needed);
      case 'stored':
      case 'opaque':
      case 'single':
      case 'sample':
        return { possible: [EMPTY_PRODUCT], touched: [] };
    }
  }

  private scopeOf(rel: Rel): Scope {
    return { visible: new Set(outputsOf(rel)), types: this.types };
  }

  /** A changed row touches all those of its partition, of which nothing else is known. */
  private coverWindow(rel: Window, needed: readonly ColumnId[]): Cover {
    const { possible, touched } = this.cover(rel.input, [...needed, ...rel.partition]);
    const shared = outputsOf(rel.input).filter((id) => overPartition(column(id), rel, this.types));
    const ofPartition = ({ values }: Product): [ColumnId, Expr][] =>
      [...values]
        .filter(([id]) => shared.includes(id))
        .map(([id, value]) => [id, this.types[id]?.family === 'text' ? call(ANY_SPELLING, value) : value]);
    return { possible, touched: touched.map((touch) => ({ ...touch, values: new Map(ofPartition(touch)) })) };
  }

  private computing(input: Rel, columns: readonly Computed[], needed: readonly ColumnId[]): [Cover, Scope] {
    const read = columns.filter(({ id, expr }) => needed.includes(id) || hasSubquery(expr));
    const cover = this.cover(input, [...needed, ...read.flatMap(({ expr }) => columnsIn(expr))]);
    const scope = this.scopeOf(input);
    const subqueries = columns.flatMap(({ expr }) => subqueriesOf(expr));
    const viaSubqueries = subqueries.flatMap((subquery) =>
      this.outerRowsTouched(cover.possible, subquery, scope, false),
    );
    return [{ ...cover, touched: [...cover.touched, ...viaSubqueries] }, scope];
  }

  private filtered(input: Cover, conditions: readonly Expr[], scope: Scope): Cover {
    const kept = mapCover(input, (products) => where(products, conditions, scope));
    const viaSubqueries = conditions
      .flatMap(subqueriesOf)
      .flatMap((subquery) => this.outerRowsTouched(kept.possible, subquery, scope, conditions.includes(subquery)));
    return { ...kept, touched: [...kept.touched, ...viaSubqueries] };
  }

  /** The outer rows for which the subquery's answer can differ. */
  private outerRowsTouched(outer: readonly Product[], subquery: Subquery, scope: Scope, required: boolean): Touch[] {
    return this.cover(subquery.rel, subquery.columns).touched.flatMap((inner) => {
      const comparisons = (subquery.test === 'IN' ? zip(subquery.args, subquery.columns) : []).flatMap(([arg, id]) => {
        const value = inner.values.get(id);
        if (!value) return [];
        const twoValued = required || (arg.kind === 'column' && this.notNull.has(arg.id) && this.notNull.has(id));
        const isPlain = equalitiesIn([call('=', arg, column(id))], this.types).length > 0;
        const equal = call('=', arg, isPlain ? unmarked(value) : value);
        return [twoValued ? equal : call('NOT', call('IS FALSE', equal))];
      });
      return where(outer, [...inner.conditions, ...comparisons], scope).map((product) => ({
        ...product,
        scans: [...product.scans, ...inner.scans],
        driver: inner.driver,
      }));
    });
  }

  private coverUnion(rel: Union, needed: readonly ColumnId[]): Cover {
    const covers = rel.branches.map((branch) => {
      const renamed = (product: Product): Map<ColumnId, Expr> =>
        new Map(
          rel.columns.flatMap((id, i): [ColumnId, Expr][] => {
            const value = product.values.get(branch.columns[i] ?? id);
            // Branches were brought to one type only where the server could be asked for it.
            return value && this.types[id] ? [[id, value]] : [];
          }),
        );
      const cover = this.cover(
        branch.rel,
        zip(rel.columns, branch.columns).flatMap(([id, own]) => (needed.includes(id) ? [own] : [])),
      );
      return mapCover(cover, (products) => products.map((product) => ({ ...product, values: renamed(product) })));
    });
    return { possible: covers.flatMap((c) => c.possible), touched: covers.flatMap((c) => c.touched) };
  }

  private coverJoin(rel: Join, needed: readonly ColumnId[]): Cover {
    const conditions = conjunctsOf(rel.on);
    const below = [...needed, ...conditions.flatMap(columnsIn)];
    const left = this.cover(rel.left, below);
    const right = this.cover(rel.right, below);
    if (left.possible.length * right.possible.length > MOST_CASES) throw new TooManyCases();
    const scope = this.scopeOf(rel);
    const pairs = {
      possible: multiply(left.possible, right.possible),
      touched: multiply(left.possible, right.touched),
    };
    const byRight = this.filtered(pairs, conditions, scope);
    const byLeft = where(multiply(left.touched, right.possible), conditions, scope);
    if (rel.type !== 'left') return { possible: byRight.possible, touched: [...byLeft, ...byRight.touched] };

    const rightColumns = outputsOf(rel.right);
    const nulls = rightColumns.map((id) => [id, nullOf(this.types[id])] as const);
    const padded = mapCover({ possible: left.possible, touched: [...left.touched, ...byRight.touched] }, (products) =>
      products.map((product) => ({ ...product, values: new Map([...product.values, ...nulls]) })),
    );
    if (!rightColumns.some((id) => needed.includes(id))) return padded;
    return {
      possible: [...byRight.possible, ...padded.possible],
      touched: [...byLeft, ...byRight.touched, ...padded.touched],
    };
  }
}

/** Only the `needed` columns of the result are meaningful. Throws `TooManyCases` for very wide outer joins. */
export function coverOf(rel: Rel, needed: readonly ColumnId[], changed: (scan: Scan) => boolean, types: Types): Cover {
  return mapCover(new CoverBuilder(changed, types, neverNull(nodesOf(rel))).cover(rel, needed), (products) =>
    products.map((p) => ({ ...p, values: new Map([...p.values].map(([id, value]) => [id, unmarked(value)])) })),
  );
}
