// Moves the hash operator as far toward the base tables as leaves the sample the same (the paper's Theorem 1):
//   η[videoId](γ[videoId](Log ⋈ Video))  ->  γ[videoId](η[videoId](Log) ⋈ η[videoId](Video))
import {
  comparedColumns,
  equalitiesIn,
  equalitiesOf,
  type Equality,
  neverNull,
  restate,
} from '../properties/equalities.js';
import { overPartition } from '../properties/windows.js';
import {
  column,
  type ColumnId,
  conjunctsOf,
  type Expr,
  type Hash,
  hasSubquery,
  mapArgs,
  type Subquery,
} from '../tree/expr.js';
import type { Join, Rel, Scan } from '../tree/rel.js';
import {
  columnsIn,
  definitionsOf,
  mapExprs,
  mapInputs,
  nodesOf,
  outputsOf,
  scansOf,
  substitute,
} from '../tree/traverse.js';
import { interchangeable, type Types } from '../tree/types.js';

export interface Reach {
  readonly scan: Scan;
  readonly hash: Hash;
}

export interface PushedHash {
  readonly tree: Rel;
  readonly reached: readonly Reach[];
  /** One sentence for each operator that stopped the hash. */
  readonly blocked: readonly string[];
}

const tablesIn = (rel: Rel): string => [...new Set(scansOf(rel).map((scan) => scan.table))].join(', ');

class HashPusher {
  readonly reached: Reach[] = [];
  readonly blocked = new Set<string>();

  constructor(
    private readonly types: Types,
    private readonly notNull: ReadonlySet<ColumnId>,
  ) {}

  /** `known` holds in every row that survives the operators above. */
  push(rel: Rel, hash: Hash, known: readonly Equality[]): Rel {
    if (hash.args.flatMap(columnsIn).length === 0) return this.stop(rel, hash);
    const equalities = [...known, ...equalitiesOf(rel, this.types)];
    switch (rel.kind) {
      case 'scan':
        this.reached.push({ scan: rel, hash });
        return this.stop(rel, hash);
      case 'filter':
        return mapInputs(this.intoSubqueries(rel, hash, equalities), (input) => this.push(input, hash, equalities));
      case 'project': {
        const below = substitute(hash, definitionsOf(rel.columns)) as Hash;
        if (hasSubquery(below)) return this.stop(rel, hash, 'projection: the sampling unit is the value of a subquery');
        return mapInputs(this.intoSubqueries(rel, below, equalities), (input) => this.push(input, below, equalities));
      }
      case 'aggregate': {
        if (hash.types.some((type) => type.unhashable))
          return this.stop(rel, hash, `aggregate over ${tablesIn(rel)}: equal values of the sampling unit hash apart`);
        const onKeys = this.restated(
          hash,
          rel.keys.map(({ id }) => id),
          equalities,
        );
        const below = onKeys && (substitute(onKeys, definitionsOf(rel.keys)) as Hash);
        if (below && !hasSubquery(below)) return { ...rel, input: this.push(rel.input, below, []) };
        return this.stop(
          rel,
          hash,
          `aggregate over ${tablesIn(rel)}: the sampling unit is its result, not one of its GROUP BY keys`,
        );
      }
      case 'window': {
        const args = hash.args.map((arg) => overPartition(arg, rel, this.types, known));
        return args.every((arg) => arg !== undefined)
          ? { ...rel, input: this.push(rel.input, { ...hash, args }, []) }
          : this.stop(rel, hash, `window over ${tablesIn(rel)}: the sampling unit is not in its PARTITION BY`);
      }
      case 'union': {
        const branches = rel.branches.map((branch) => {
          const renamed = new Map(rel.columns.map((id, i) => [id, column(branch.columns[i] ?? id)]));
          return { ...branch, rel: this.push(branch.rel, substitute(hash, renamed) as Hash, []) };
        });
        return { ...rel, branches };
      }
      case 'join':
        return this.throughJoin(rel, hash, equalities);
      case 'stored':
      case 'opaque':
      case 'single':
      case 'sample':
      case 'materialize':
        return this.stop(rel, hash, 'the server evaluates this SELECT as a whole');
    }
  }

  private throughJoin(rel: Join, hash: Hash, equalities: readonly Equality[]): Rel {
    const onLeft = this.restated(hash, outputsOf(rel.left), equalities);
    const left = onLeft ? this.push(rel.left, onLeft, equalities) : rel.left;
    if (rel.type === 'left') {
      if (!onLeft) {
        return this.stop(
          rel,
          hash,
          `outer join: the sampling unit comes from ${tablesIn(rel.right)}, the side that can be NULL`,
        );
      }
      const matching = [...equalitiesOf(rel.left, this.types), ...equalitiesIn(conjunctsOf(rel.on), this.types)];
      const onRight = this.restated(onLeft, outputsOf(rel.right), matching);
      return {
        ...this.intoSubqueries(rel, onLeft, matching),
        left,
        right: onRight ? this.push(rel.right, onRight, []) : rel.right,
      };
    }
    const onRight = this.restated(hash, outputsOf(rel.right), equalities);
    if (!onLeft && !onRight) {
      return this.stop(
        rel,
        hash,
        `join of ${tablesIn(rel.left)} with ${tablesIn(rel.right)}: the sampling unit has columns from both sides`,
      );
    }
    return {
      ...this.intoSubqueries(rel, hash, equalities),
      left,
      right: onRight ? this.push(rel.right, onRight, equalities) : rel.right,
    };
  }

  private intoSubqueries<R extends Rel>(rel: R, hash: Hash, equalities: readonly Equality[]): R {
    const required = rel.kind === 'filter' ? conjunctsOf(rel.condition) : [];
    const visit = (expr: Expr): Expr => {
      if (expr.kind !== 'subquery') return mapArgs(expr, visit);
      const inner = this.intoSubquery(expr, hash, equalities, required.includes(expr));
      if (!inner) this.blocked.add(`subquery on ${tablesIn(expr.rel)}: no equality ties it to the sampling unit`);
      return { ...expr, rel: inner ?? expr.rel };
    };
    return mapExprs(rel, visit) as R;
  }

  private intoSubquery(subquery: Subquery, hash: Hash, outer: readonly Equality[], required: boolean): Rel | undefined {
    // Unless IN must be true, NULL and false differ, and a NULL of any hash turns one into the other.
    const compared = comparedColumns(subquery).filter(
      ([a, b]) =>
        (required || (this.notNull.has(a) && this.notNull.has(b))) && interchangeable(this.types[a], this.types[b]),
    );
    const onResult = this.restated(hash, outputsOf(subquery.rel), [...outer, ...compared]);
    return onResult ? this.push(subquery.rel, onResult, []) : this.belowCorrelation(subquery.rel, hash, outer);
  }

  private belowCorrelation(rel: Rel, hash: Hash, outer: readonly Equality[]): Rel | undefined {
    if (rel.kind === 'filter') {
      const correlation = equalitiesIn(conjunctsOf(rel.condition), this.types);
      const inner = this.restated(hash, outputsOf(rel.input), [...outer, ...correlation]);
      if (inner) return { ...rel, input: this.push(rel.input, inner, correlation) };
    }
    if (!('input' in rel)) return undefined;
    const input = this.belowCorrelation(rel.input, hash, outer);
    return input && { ...rel, input };
  }

  private restated(hash: Hash, available: readonly ColumnId[], equalities: readonly Equality[]): Hash | undefined {
    const args = hash.args.map((arg) => restate(arg, available, equalities, this.types));
    return args.every((arg) => arg !== undefined) ? { ...hash, args } : undefined;
  }

  private stop(input: Rel, hash: Hash, reason?: string): Rel {
    if (reason) this.blocked.add(reason);
    return { kind: 'sample', input, hash };
  }
}

export function pushHash(tree: Rel, hash: Hash, types: Types): PushedHash {
  const pusher = new HashPusher(types, neverNull(nodesOf(tree)));
  return { tree: pusher.push(tree, hash, []), reached: pusher.reached, blocked: [...pusher.blocked] };
}
