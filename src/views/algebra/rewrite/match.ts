// Finds a view's FROM and WHERE inside a query's. What is left over is applied to the view's rows:
//   view: FROM a JOIN b ON p          query: FROM c, b, a WHERE q AND p AND r  ->  FROM view, c WHERE q AND r
import { type Block, type BlockInput, blockOf } from '../properties/block.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { column, type ColumnId, type Expr, hasSubquery } from '../tree/expr.js';
import type { Scan } from '../tree/rel.js';
import { computedBy, definitionsOf, exprsOf, nodesOf, outputsOf, substitute } from '../tree/traverse.js';
import type { ColumnType, Types } from '../tree/types.js';
import { sampledTree, type ViewDefinition } from '../view/definition.js';
import { describeExpr } from '../view/outline.js';
import { impliedBy, withoutBetween } from './implication.js';
import { Misfit } from './misfit.js';
import { type NormalForm, normalFormUnder } from './normal-form.js';

/** What is known of the query's columns. */
export interface QueryColumns {
  readonly types: Types;
  readonly labels: Readonly<Record<ColumnId, string>>;
}

export interface ViewColumn {
  /** In the view's definition. */
  readonly storedId: ColumnId;
  /** In the rewritten query. */
  readonly id: ColumnId;
  readonly type: ColumnType;
  /** Absent for a column of a grouped view that is neither a key nor one aggregate. */
  readonly value?: Expr;
}

/** All its expressions are over the columns of the query's tables. */
export interface Match extends QueryColumns {
  /** Stands for the view. */
  readonly scan: Scan;
  readonly columns: readonly ViewColumn[];
  /** The query's tables that the view has. */
  readonly tables: readonly (BlockInput & { readonly rel: Scan })[];
  readonly further: readonly BlockInput[];
  /** The query's conditions that the view has not applied. */
  readonly conditions: readonly Expr[];
  /** For the view's rows. */
  readonly form: NormalForm;
  readonly groups?: { readonly keys: readonly Expr[]; readonly having: readonly Expr[] };
}

/** A table that is joined to itself many times has too many pairings to try. */
const MOST_PAIRINGS = 120;

const isTable = (input: BlockInput): input is Match['tables'][number] => input.rel.kind === 'scan';

/** Each way to find the wanted tables among the given ones. */
function pairings(wanted: Match['tables'], given: Match['tables']): Match['tables'][] {
  return wanted.reduce<Match['tables'][]>(
    (found, { rel, on }) => {
      const same = given.filter((other) => other.rel.table === rel.table && other.rel.database === rel.database);
      const next = found.flatMap((taken) =>
        same.filter((other) => !taken.includes(other) && !other.on === !on).map((other) => [...taken, other]),
      );
      if (next.length > 0) return next.slice(0, MOST_PAIRINGS);
      if (same.every((other) => found[0]?.includes(other)))
        throw new Misfit(
          'tables',
          `reads ${rel.table}${same.length > 0 ? ' once more' : ''}, which the query does not, and so may drop or repeat rows`,
        );
      throw new Misfit(
        'rows',
        on
          ? `has an outer join to ${rel.table}, and the query has not`
          : `lacks the rows with no match in ${rel.table}, which the query's outer join keeps`,
      );
    },
    [[]],
  );
}

/** One for each pairing of tables. Each throws a `Misfit` if the view's rows are not all that the query needs. */
export function matchesOf(definition: ViewDefinition, query: Block, { types, labels }: QueryColumns): (() => Match)[] {
  const tree = sampledTree(definition);
  const split = splitAggregate(tree);
  const view = blockOf(split?.aggregate.input ?? tree);
  if (!view.inputs.every(isTable) || nodesOf(tree).flatMap(exprsOf).some(hasSubquery))
    throw new Misfit('tables', 'is more than a join with a GROUP BY, so it answers only its own SELECT');
  const wanted = view.inputs.filter(isTable);
  const grouped = definitionsOf(split ? computedBy(split.aggregate) : []);

  return pairings(wanted, query.inputs.filter(isTable)).map((tables) => () => {
    const twins = new Map<ColumnId, Expr>();
    for (const [i, { rel }] of wanted.entries()) {
      for (const { id, name } of rel.columns) {
        const twin = tables[i]?.rel.columns.find((other) => other.name === name);
        if (!twin) throw new Misfit('tables', `reads ${rel.table}.${name}, which is gone`);
        twins.set(id, column(twin.id));
      }
    }
    const translated = (expr: Expr): Expr => substitute(substitute(expr, view.values), twins);
    const applied = view.conditions.map(translated);
    const needed = applied.find((condition) => !impliedBy(query.conditions, types)(condition));
    if (needed)
      throw new Misfit(
        'rows',
        `keeps only the rows where ${describeExpr(needed, labels)}, and the query may need others`,
      );
    const form = normalFormUnder(applied, types);
    for (const [i, { rel, on }] of wanted.entries()) {
      const [own, asked] = [on?.map(translated) ?? [], tables[i]?.on ?? []];
      if (!own.every(impliedBy(asked, types, form)) || !asked.every(impliedBy(own, types, form)))
        throw new Misfit('rows', `joins ${rel.table} on other conditions than the query does`);
    }

    const scanId = `${tables[0]?.rel.id}.view`;
    const own = tables.flatMap(({ rel }) => outputsOf(rel));
    const taken = new Set<ColumnId>();
    const columns = definition.columns.map(({ id: storedId, type }, i): ViewColumn => {
      const written = split ? grouped.get(storedId) : column(storedId);
      const value = written && translated(written);
      // A table's own column keeps its id, and with it what is known of it above.
      const id =
        value?.kind === 'column' && own.includes(value.id) && !taken.has(value.id) ? value.id : `${scanId}${i}`;
      taken.add(id);
      return { storedId, id, type, value };
    });
    const isApplied = impliedBy(applied, types);
    return {
      scan: {
        kind: 'scan',
        id: scanId,
        table: definition.name,
        keys: [],
        columns: columns.map(({ id }) => ({ id, name: id, nullable: true })),
      },
      columns,
      tables,
      further: query.inputs.filter((input) => !tables.some((table) => table === input)),
      conditions: withoutBetween(query.conditions, types).filter((condition) => !isApplied(condition)),
      form,
      groups: split && {
        keys: split.aggregate.keys.map(({ expr }) => translated(expr)),
        having: split.having.map((condition) => translated(substitute(condition, grouped))),
      },
      types: { ...Object.fromEntries(columns.map(({ id, type }) => [id, type])), ...types },
      labels: {
        ...Object.fromEntries(columns.map(({ id, value }) => [id, value ? describeExpr(value, labels) : id])),
        ...labels,
      },
    };
  });
}
