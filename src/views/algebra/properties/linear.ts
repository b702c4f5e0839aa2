// Select, project, inner join and UNION ALL distribute over changes, so they flatten to a sum of products:
//   σ(R ⋈ (S ∪ T))  ->  σ(R × S) + σ(R × T)
import { conjunctsOf, hasSubquery, NULL, type Expr } from '../tree/expr.js';
import { EMPTY_PRODUCT, multiply, productOfScan, type Product } from './product.js';
import type { Rel } from '../tree/rel.js';
import { exprsOf, inputsOf, nodesOf, substitute } from '../tree/traverse.js';

const MOST_PRODUCTS = 64;

function productCount(rel: Rel): number {
  const counts = inputsOf(rel).map(productCount);
  return rel.kind === 'union' ? counts.reduce((a, b) => a + b, 0) : counts.reduce((a, b) => a * b, 1);
}

/** What keeps signed rows from describing the relation's change, if anything does. */
export function nonlinearPart(rel: Rel): string | undefined {
  const obstacle = nodesOf(rel).map(obstacleAt).find(Boolean);
  return (
    obstacle ??
    (productCount(rel) > MOST_PRODUCTS ? `more than ${MOST_PRODUCTS} combinations of UNION branches` : undefined)
  );
}

function obstacleAt(node: Rel): string | undefined {
  const subquery = exprsOf(node).some(hasSubquery) ? 'a subquery' : undefined;
  switch (node.kind) {
    case 'aggregate':
      return node.aggregates.length > 0 ? 'a nested aggregate' : 'a nested DISTINCT';
    case 'window':
      return 'a window function';
    case 'join':
      return node.type === 'left' ? 'an outer join' : subquery;
    case 'scan':
    case 'single':
    case 'filter':
    case 'project':
    case 'union':
      return subquery;
    case 'stored':
    case 'opaque':
    case 'sample':
    case 'materialize':
      return `a ${node.kind}`;
  }
}

function where(products: readonly Product[], condition: Expr | undefined): Product[] {
  return products.map((product) => ({
    ...product,
    conditions: [...product.conditions, ...conjunctsOf(condition && substitute(condition, product.values))],
  }));
}

export function flatten(rel: Rel): Product[] {
  switch (rel.kind) {
    case 'scan':
      return [productOfScan(rel)];
    case 'single':
      return [EMPTY_PRODUCT];
    case 'filter':
      return where(flatten(rel.input), rel.condition);
    case 'join':
      return where(multiply(flatten(rel.left), flatten(rel.right)), rel.on);
    case 'project':
      return flatten(rel.input).map((product) => {
        const added = rel.columns.map(({ id, expr }) => [id, substitute(expr, product.values)] as const);
        return { ...product, values: new Map([...product.values, ...added]) };
      });
    case 'union':
      return rel.branches.flatMap((branch) =>
        flatten(branch.rel).map((product) => ({
          ...product,
          values: new Map(rel.columns.map((id, i) => [id, product.values.get(branch.columns[i] ?? id) ?? NULL])),
        })),
      );
    case 'stored':
    case 'opaque':
    case 'aggregate':
    case 'window':
    case 'sample':
    case 'materialize':
      throw new Error(`A ${rel.kind} is not linear.`);
  }
}
