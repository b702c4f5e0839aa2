// Limits a relation to a set of keys, and repeats the limit inside each aggregate, window and union, where the
// server would not carry it:
//   keys ⋉ (a ⋈ γ[k](b))  ->  keys ⋈ a ⋈ γ[k](keys ⋈ b)
import { comparedColumns, equalitiesIn, equalitiesOf, type Equality, restate } from '../properties/equalities.js';
import { overPartition } from '../properties/windows.js';
import {
  asStored,
  call,
  column,
  type ColumnId,
  conjunctsOf,
  type Expr,
  hasSubquery,
  mapArgs,
  nullOf,
} from '../tree/expr.js';
import { distinct, isLeaf, join, project, type Rel, type Window } from '../tree/rel.js';
import { columnsIn, definitionsOf, mapExprs, outerColumnsOf, outputsOf, substitute } from '../tree/traverse.js';
import { type ColumnType, interchangeable, isTemporal, type Types } from '../tree/types.js';

/** `expr` must equal the column `key` of the key set. */
interface Match {
  readonly expr: Expr;
  readonly key: ColumnId;
  readonly type?: ColumnType;
}

const rewritten = (matches: readonly Match[], values: ReadonlyMap<ColumnId, Expr>): Match[] =>
  matches.map((match) => ({ ...match, expr: substitute(match.expr, values) }));

const isSimple = ({ expr }: Match): boolean => !hasSubquery(expr);

function readsTablesDirectly(rel: Rel): boolean {
  if (rel.kind === 'filter' || rel.kind === 'project') return readsTablesDirectly(rel.input);
  return isLeaf(rel) || rel.kind === 'join';
}

class Restrictor {
  constructor(
    private readonly keys: Rel,
    private readonly types: Types,
  ) {}

  /** Exactly the matching rows. */
  restrict(rel: Rel, matches: readonly Match[]): Rel {
    if (matches.length === 0) return rel;
    if (rel.kind === 'project') {
      const below = rewritten(matches, definitionsOf(rel.columns));
      if (below.every(isSimple))
        return {
          ...this.narrowSubqueries(rel, below, equalitiesOf(rel, this.types)),
          input: this.restrict(rel.input, below),
        };
    }
    if (rel.kind === 'filter' && !readsTablesDirectly(rel)) {
      return {
        ...this.narrowSubqueries(rel, matches, equalitiesOf(rel, this.types)),
        input: this.restrict(rel.input, matches),
      };
    }
    if (rel.kind === 'union') return this.narrow(rel, matches, []);
    if (rel.kind === 'aggregate' && this.belowAggregate(rel, matches).length === matches.length) {
      return this.narrow(rel, matches, []);
    }
    if (rel.kind === 'window' && this.belowWindow(rel, matches).length === matches.length) {
      return this.narrow(rel, matches, []);
    }
    const wanted = distinct(
      this.keys,
      matches.map(({ key }) => key),
    );
    const conditions = matches.map(({ expr, key, type }) => call('<=>', this.comparable(expr, type), column(key)));
    return join('inner', wanted, this.narrow(rel, matches, []), ...conditions);
  }

  /** On MariaDB a date that could not be parsed IS NULL, and yet is not `<=> NULL`. */
  private comparable(expr: Expr, type: ColumnType | undefined): Expr {
    const stored = asStored(expr, type);
    const isParsed = isTemporal(type) && columnsIn(expr).some((id) => !isTemporal(this.types[id]));
    return isParsed ? call('CASE', call('IS NULL', stored), nullOf(type), stored) : stored;
  }

  /** At least the matching rows. */
  private narrow(rel: Rel, matches: readonly Match[], known: readonly Equality[]): Rel {
    if (matches.length === 0 || isLeaf(rel)) return rel;
    const equalities = [...known, ...equalitiesOf(rel, this.types)];
    switch (rel.kind) {
      case 'filter':
        return {
          ...this.narrowSubqueries(rel, matches, equalities),
          input: this.narrow(rel.input, matches, equalities),
        };
      case 'project': {
        const below = rewritten(matches, definitionsOf(rel.columns)).filter(isSimple);
        return { ...this.narrowSubqueries(rel, below, equalities), input: this.narrow(rel.input, below, equalities) };
      }
      case 'aggregate':
        return { ...rel, input: this.restrict(rel.input, this.belowAggregate(rel, matches)) };
      case 'window':
        return this.narrowWindow(rel, this.belowWindow(rel, matches));
      case 'union': {
        const branches = rel.branches.map((branch) => {
          const renamed = new Map(rel.columns.map((id, i) => [id, column(branch.columns[i] ?? id)]));
          return { ...branch, rel: this.restrict(branch.rel, rewritten(matches, renamed)) };
        });
        return { ...rel, branches };
      }
      case 'join': {
        const onLeft = this.restated(matches, outputsOf(rel.left), equalities);
        const left = this.narrow(rel.left, onLeft, equalities);
        if (rel.type !== 'left') {
          const onRight = this.restated(matches, outputsOf(rel.right), equalities);
          return {
            ...this.narrowSubqueries(rel, matches, equalities),
            left,
            right: this.narrow(rel.right, onRight, equalities),
          };
        }
        // Removing a right row that a wanted left row matches would invent a row of NULLs.
        const matching = [...equalitiesOf(rel.left, this.types), ...equalitiesIn(conjunctsOf(rel.on), this.types)];
        const onRight = this.restated(onLeft, outputsOf(rel.right), matching);
        return { ...this.narrowSubqueries(rel, onLeft, matching), left, right: this.narrow(rel.right, onRight, []) };
      }
      case 'sample':
      case 'materialize':
        return rel;
    }
  }

  private belowAggregate(rel: Extract<Rel, { kind: 'aggregate' }>, matches: readonly Match[]): Match[] {
    // Without GROUP BY there is a row whatever the input, so even a constant must be matched above it.
    if (rel.keys.length === 0) return [];
    const onKeys = this.restated(
      matches,
      rel.keys.map(({ id }) => id),
      [],
    );
    return rewritten(onKeys, definitionsOf(rel.keys)).filter(isSimple);
  }

  private belowWindow(rel: Window, matches: readonly Match[]): Match[] {
    return matches.flatMap((match) => {
      const expr = overPartition(match.expr, rel, this.types);
      return expr ? [{ ...match, expr }] : [];
    });
  }

  /** A window passes on the columns of the key set too, so they need ids that no other copy of it has. */
  private narrowWindow(rel: Window, matches: readonly Match[]): Rel {
    const own = (key: ColumnId): ColumnId => `${key}_${rel.columns[0]?.id}`;
    const keys = project(
      this.keys,
      matches.map(({ key }) => ({ id: own(key), expr: column(key) })),
    );
    const renamed = matches.map((match) => ({ ...match, key: own(match.key) }));
    return { ...rel, input: new Restrictor(keys, this.types).restrict(rel.input, renamed) };
  }

  /** The server evaluates an uncorrelated IN subquery whole, however few rows ask for it, and any derived table too. */
  private narrowSubqueries<R extends Rel>(rel: R, matches: readonly Match[], equalities: readonly Equality[]): R {
    const required = rel.kind === 'filter' ? conjunctsOf(rel.condition) : [];
    const visit = (expr: Expr): Expr => {
      if (expr.kind !== 'subquery') return mapArgs(expr, visit);
      if (outerColumnsOf(expr.rel).length > 0)
        return { ...expr, rel: this.belowCorrelation(expr.rel, matches, equalities) };
      if (!required.includes(expr)) return expr;
      const compared = comparedColumns(expr).filter(([a, b]) => interchangeable(this.types[a], this.types[b]));
      const inside = this.restated(matches, outputsOf(expr.rel), [...equalities, ...compared]);
      return { ...expr, rel: this.narrow(expr.rel, inside, []) };
    };
    return mapExprs(rel, visit) as R;
  }

  private belowCorrelation(rel: Rel, matches: readonly Match[], outer: readonly Equality[]): Rel {
    if (!('input' in rel)) return rel;
    if (rel.kind !== 'filter' || outerColumnsOf(rel.input).length > 0)
      return { ...rel, input: this.belowCorrelation(rel.input, matches, outer) };
    const correlation = equalitiesIn(conjunctsOf(rel.condition), this.types);
    const inside = this.restated(matches, outputsOf(rel.input), [...outer, ...correlation]);
    return { ...rel, input: this.narrow(rel.input, inside, correlation) };
  }

  private restated(
    matches: readonly Match[],
    available: readonly ColumnId[],
    equalities: readonly Equality[],
  ): Match[] {
    return matches.flatMap((match) => {
      const restated = restate(match.expr, available, equalities, this.types);
      return restated ? [{ ...match, expr: restated }] : [];
    });
  }
}

/** The rows of `rel` whose `columns` are a row of `keys`. NULL matches NULL. */
export function restrict(
  rel: Rel,
  columns: readonly ColumnId[],
  keys: { rel: Rel; columns: readonly ColumnId[] },
  types: Types,
): Rel {
  const matches = columns.map((id, i) => ({ expr: column(id), key: keys.columns[i] ?? id, type: types[id] }));
  return new Restrictor(keys.rel, types).restrict(rel, matches);
}
