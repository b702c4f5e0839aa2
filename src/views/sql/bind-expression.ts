import { UsageError } from '../../errors.js';
import { type Expr, LISTS } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import type { Binder, Environment } from './binder.js';
import { QUERY_ONLY_AGGREGATES } from './parse-call.js';
import { limitRefusal, misplacedWindow } from './refusals.js';
import { type ScopeColumn, unknownColumn } from './scope.js';
import { type Syntax, Unsupported } from './syntax.js';

export type Lookup = (parts: readonly string[]) => Expr | undefined;

export interface Clause {
  readonly binder: Binder;
  readonly environment: Environment;
  readonly name: string;
  readonly lookup: Lookup;
  /** How names read inside an aggregate's arguments. Absent where the clause allows no aggregates. */
  readonly lookupInAggregate?: Lookup;
  /** How a subquery reads the names of this query, where that differs from `lookup`. */
  readonly lookupInSubquery?: Lookup;
  /** Absent where the clause allows no window functions. */
  readonly windows?: { bind(syntax: Extract<Syntax, { kind: 'window' }>, clause: Clause): Expr };
  /** For suggestions. */
  readonly columns: readonly ScopeColumn[];
}

function bindAggregate(syntax: Extract<Syntax, { kind: 'aggregate' }>, clause: Clause): Expr {
  const { name, distinct, order, separator } = syntax;
  if (!clause.lookupInAggregate) {
    throw new UsageError(
      `${name}() cannot stand in ${clause.name}.`,
      'Filter on an aggregate in HAVING, or compute it in a derived table.',
    );
  }
  if (clause.binder.options.use === 'view' && QUERY_ONLY_AGGREGATES.has(name)) {
    throw new UsageError(
      `A view cannot use ${name}(): the server has no such aggregate.`,
      `Keep the values in the view, and use ${name}() in \`svc query\`.`,
    );
  }
  const inside: Clause = {
    ...clause,
    name: 'another aggregate',
    lookup: clause.lookupInAggregate,
    lookupInAggregate: undefined,
    windows: undefined,
  };
  const args = [...syntax.args, ...order.map(({ expr }) => expr)].map((arg) => bindExpression(arg, inside));
  if (LISTS.has(name)) {
    return {
      kind: 'aggregate',
      name,
      args,
      distinct,
      descending: order.map(({ descending }) => descending),
      separator,
    };
  }
  const countsRows =
    name === 'COUNT' && !distinct && args.every((arg) => arg.kind === 'literal' && arg.type === 'number');
  return {
    kind: 'aggregate',
    name,
    args: countsRows ? [] : args,
    distinct: distinct && name !== 'MIN' && name !== 'MAX',
  };
}

function bindSubquery(syntax: Extract<Syntax, { kind: 'subquery' }>, clause: Clause): Expr {
  const { test } = syntax;
  const { limit } = syntax.query;
  const query =
    test === 'EXISTS' && limit && limit.count > 0 && limit.offset === 0
      ? { ...syntax.query, limit: undefined }
      : syntax.query;
  // Only a scalar subquery can tell a duplicate from a single row.
  const body =
    test !== 'scalar' && query.body.kind === 'set' && query.body.operator === 'UNION'
      ? { ...query.body, all: true }
      : query.body;
  const environment = {
    ...clause.environment,
    outer: [clause.lookupInSubquery ?? clause.lookup, ...clause.environment.outer],
  };
  const bound = clause.binder.bind({ ...query, body }, environment, 'subquery');
  if (bound.limit && test !== 'scalar') throw limitRefusal();
  const { outputs, order } = bound;
  const rel: Rel = bound.limit
    ? { kind: 'materialize', input: bound.rel, first: { order, ...bound.limit } }
    : bound.rel;
  if (test !== 'EXISTS' && test !== 'scalar' && outputs.length !== syntax.args.length) {
    throw new UsageError(
      `A subquery returns ${outputs.length} columns, but is compared with ${syntax.args.length}.`,
      'Make the two the same.',
    );
  }
  const args = syntax.args.map((arg) => bindExpression(arg, clause));
  return { kind: 'subquery', test, args, rel, columns: test === 'EXISTS' ? [] : outputs.map(({ id }) => id) };
}

export function bindExpression(syntax: Syntax, clause: Clause): Expr {
  return clause.binder.growth.measure(syntax, () => bindTerm(syntax, clause));
}

function bindTerm(syntax: Syntax, clause: Clause): Expr {
  switch (syntax.kind) {
    case 'literal':
    case 'keyword':
      return syntax;
    case 'call':
      return { kind: 'call', name: syntax.name, args: syntax.args.map((arg) => bindExpression(arg, clause)) };
    case 'aggregate':
      return bindAggregate(syntax, clause);
    case 'subquery':
      return bindSubquery(syntax, clause);
    case 'window':
      if (clause.binder.options.use === 'query' && !clause.binder.options.isOnTables)
        throw new Unsupported('a window function');
      if (!clause.windows) throw misplacedWindow(clause.name);
      return clause.windows.bind(syntax, clause);
    case 'name':
      for (const lookup of [clause.lookup, ...clause.environment.outer]) {
        const found = lookup(syntax.parts);
        if (found) return found;
      }
      throw unknownColumn(syntax.parts, clause.columns);
  }
}
