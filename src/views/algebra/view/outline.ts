// The expression tree as indented lines, for people.
import { argsOf, column, subqueriesOf, type Expr } from '../tree/expr.js';
import { spellCall } from '../tree/operators.js';
import type { Computed, Ordering, Rel } from '../tree/rel.js';
import { exprsOf, inputsOf } from '../tree/traverse.js';
import type { ViewDefinition } from './definition.js';
import { shownRows } from './shown-rows.js';

/** Operators are spelled in parentheses, which a reader needs only where one is inside another. */
const isOperator = (name: string): boolean => name !== 'ROW' && spellCall(name, []).startsWith('(');

const listed = (title: string, items: readonly string[]): string =>
  items.length > 0 ? ` ${title} ${items.join(', ')}` : '';

export function describeExpr(expr: Expr, labels: ViewDefinition['labels'], nested = false): string {
  const operator = expr.kind === 'call' && isOperator(expr.name);
  const args = argsOf(expr).map((arg) => describeExpr(arg, labels, operator && !['AND', 'OR'].includes(expr.name)));
  switch (expr.kind) {
    case 'column':
      return labels[expr.id] ?? labels[expr.id.replace(/[/.].*/, '')] ?? expr.id;
    case 'literal':
      return ['number', 'null', 'boolean'].includes(expr.type) ? expr.value : `'${expr.value}'`;
    case 'keyword':
      return expr.text;
    case 'hash':
      return `${expr.algorithm}(${args.join(', ')})`;
    case 'coerce':
      return `CAST(${args.join()} AS ${expr.type.sql})`;
    case 'subquery':
      return `${args.join(', ')} ${expr.test === 'scalar' ? '' : expr.test} (subquery)`.trim();
    case 'aggregate': {
      const { name, distinct, descending = [] } = expr;
      const values = args.slice(0, args.length - descending.length);
      const order = args.slice(values.length).map((key, i) => key + (descending[i] ? ' DESC' : ''));
      return `${name}(${distinct ? 'DISTINCT ' : ''}${values.join(', ') || '*'}${listed('ORDER BY', order)})`;
    }
    case 'call': {
      const text = spellCall(expr.name, args);
      return operator && !nested && expr.name !== 'OR' ? text.slice(1, -1) : text;
    }
  }
}

function describeOperator(rel: Rel, { labels, logs, rowHash }: ViewDefinition): string {
  const text = (expr: Expr): string => describeExpr(expr, labels);
  const named = ({ id, expr }: Computed): string =>
    labels[id] && labels[id] !== text(expr) ? `${text(expr)} AS ${labels[id]}` : text(expr);
  const sorted = (order: readonly Ordering[]): string =>
    listed(
      'order by',
      order.map(({ expr, descending }) => text(expr) + (descending ? ' DESC' : '')),
    );
  switch (rel.kind) {
    case 'scan': {
      const alias = labels[rel.id] === rel.table ? '' : ` AS ${labels[rel.id]}`;
      const { hashedAtCapture, append } = logs.find(({ name }) => name === rel.log) ?? {};
      const capture = append
        ? ` (new rows read by ${append.column})`
        : hashedAtCapture
          ? ' (changes hashed at capture)'
          : '';
      return `table ${rel.table}${alias}${capture}`;
    }
    case 'filter':
      return `σ select ${text(rel.condition)}`;
    case 'project':
      return `Π project ${rel.columns.map(named).join(', ')}`;
    case 'join':
      return `⋈ ${rel.type === 'left' ? 'left join' : 'join'}${rel.on ? ` on ${text(rel.on)}` : ''}`;
    case 'aggregate':
      return `γ aggregate ${[rel.aggregates.map(named).join(', '), rel.keys.map(named).join(', ')].join(' by ').replace(/ by $/, '').trim()}`;
    case 'window': {
      const frame = rel.frame ? ` ${rel.frame.unit} BETWEEN ${rel.frame.from} AND ${rel.frame.to}`.toLowerCase() : '';
      const partition = listed('partition by', rel.partition.map(column).map(text));
      return `ω window ${rel.columns.map(named).join(', ')}${partition}${sorted(rel.order)}${frame}`;
    }
    case 'union':
      return '∪ union all';
    case 'sample':
      if (!rowHash && rel.hash.args.length === 0) return 'η no sample: the view is one unit';
      return rowHash ? `η sample the changed rows, ${text(rowHash)} < ratio` : `η sample ${text(rel.hash)} < ratio`;
    case 'opaque':
      return 'the SELECT as written';
    case 'single':
      return 'one row';
    case 'materialize':
      return rel.first
        ? `τ first ${rel.first.count}${rel.first.offset ? ` after ${rel.first.offset}` : ''}${sorted(rel.first.order)}`
        : rel.kind;
    case 'stored':
      return 'the stored groups; all above this is computed when the view is read';
  }
}

export function outline(
  definition: ViewDefinition,
  rel: Rel = definition.finish?.rel ?? shownRows(definition, definition.tree),
): string[] {
  const children = [
    ...(rel.kind === 'stored' ? [definition.tree] : []),
    ...inputsOf(rel),
    ...exprsOf(rel)
      .flatMap(subqueriesOf)
      .map((subquery) => subquery.rel),
  ];
  const below = children.flatMap((child, i) => {
    const [first, rest] = i === children.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return outline(definition, child).map((line, row) => (row === 0 ? first : rest) + line);
  });
  return [describeOperator(rel, definition), ...below];
}
