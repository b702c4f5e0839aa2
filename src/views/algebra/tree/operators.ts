const INFIX = new Set([
  'OR',
  'XOR',
  'AND',
  '=',
  '<=>',
  '<>',
  '<',
  '<=',
  '>',
  '>=',
  '+',
  '-',
  '*',
  '/',
  'DIV',
  '%',
  '|',
  '&',
  '^',
  '<<',
  '>>',
  'REGEXP',
  'COLLATE',
]);
const POSTFIX = new Set(['IS NULL', 'IS NOT NULL', 'IS TRUE', 'IS FALSE']);

/** WHEN and THEN values alternate, and the last is the ELSE. */
function branches(args: readonly string[]): string {
  const labelled = args.map((arg, i) => `${i === args.length - 1 ? 'ELSE' : i % 2 === 0 ? 'WHEN' : 'THEN'} ${arg}`);
  return `${labelled.join(' ')} END`;
}

/** A call in MySQL's syntax, in parentheses wherever precedence could matter. */
export function spellCall(name: string, args: readonly string[]): string {
  const [a, b, c] = args;
  if (INFIX.has(name)) return `(${args.join(` ${name} `)})`;
  if (POSTFIX.has(name)) return `(${a} ${name})`;
  switch (name) {
    case 'NOT':
      return `(NOT ${a})`;
    case 'NEGATE':
      return `(- ${a})`;
    case '~':
      return `(~ ${a})`;
    case 'ROW':
      return `(${args.join(', ')})`;
    case 'IN':
      return `(${a} IN (${args.slice(1).join(', ')}))`;
    case 'BETWEEN':
      return `(${a} BETWEEN ${b} AND ${c})`;
    case 'LIKE':
      return `(${a} LIKE ${b}${c === undefined ? '' : ` ESCAPE ${c}`})`;
    case 'CASE':
      return `(CASE ${branches(args)})`;
    case 'CASE OF':
      return `(CASE ${a} ${branches(args.slice(1))})`;
    case 'CAST':
      return `CAST(${a} AS ${b})`;
    case 'CONVERT USING':
      return `CONVERT(${a} USING ${b})`;
    case 'INTERVAL OF':
      return `INTERVAL ${a} ${b}`;
    case 'EXTRACT':
      return `EXTRACT(${a} FROM ${b})`;
    case 'TRIM FROM':
      return `TRIM(${a} ${b} FROM ${c})`;
    default:
      return `${name}(${args.join(', ')})`;
  }
}
