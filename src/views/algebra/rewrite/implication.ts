// Whether every row that meets some conditions meets another. Where that cannot be proved, the answer is no:
//   day >= '2024-06-01'  ->  day > '2023-12-31'          kind = 'a'  ->  kind IN ('a', 'b')          a = b, b = c  ->  a = c
import { unguarded } from '../properties/clock.js';
import { equalTo } from '../properties/equalities.js';
import { call, conjunctsOf, type Expr } from '../tree/expr.js';
import { isYear, type Types } from '../tree/types.js';
import { constantLast, type NormalForm, normalFormUnder, strictEqualities } from './normal-form.js';

type Constant = number | string;

/** A comparison with constants. `=` has several for an IN. */
interface Bound {
  readonly subject: Expr;
  readonly operator: string;
  readonly values: readonly Constant[];
  /** Texts that differ may still be equal, and only the server knows their order. */
  readonly isOrdered: boolean;
}

function familyOf(subject: Expr, types: Types): string | undefined {
  const own = unguarded(subject);
  // A YEAR takes 24 for 2024.
  if (own.kind === 'column') return isYear(types[own.id]) ? undefined : types[own.id]?.family;
  const name = own.kind === 'call' || own.kind === 'aggregate' ? own.name : '';
  return name === 'DATE' ? 'date' : /^(COUNT|SUM|AVG|YEAR|MONTH)$/.test(name) ? 'exact' : undefined;
}

/** As 'YYYY-MM-DD hh:mm:ss', if it is a literal of a whole second that exists. */
export function timeOf(expr: Expr | undefined): string | undefined {
  const written = expr?.kind === 'literal' ? expr.value : '';
  const [, day, time = '00:00:00'] = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d)(?:\.0{1,6})?)?$/.exec(written) ?? [];
  return day && new Date(`${day}T${time}Z`).toJSON()?.startsWith(`${day}T${time}`) ? `${day} ${time}` : undefined;
}

const isTimeWithFraction = (expr: Expr | undefined): boolean =>
  expr?.kind === 'literal' && timeOf({ ...expr, value: expr.value.replace(/\.\d{1,6}$/, '') }) !== undefined;

function constantOf(expr: Expr, family: string | undefined): Constant | undefined {
  const [negated] = expr.kind === 'call' && expr.name === 'NEGATE' && family === 'exact' ? expr.args : [];
  const opposite = negated && constantOf(negated, family);
  if (opposite !== undefined) return -Number(opposite);
  if (expr.kind !== 'literal' || expr.charset) return undefined;
  if (family === 'exact')
    return expr.type === 'number' && /^-?[\d.]{1,15}$/.test(expr.value) ? Number(expr.value) : undefined;
  if (family === 'text') return expr.type === 'text' ? expr.value : undefined;
  // Servers differ on whether a DATE is compared with the time of day.
  const isFit = family === 'date' ? expr.value.length === 10 : family === 'datetime' || family === 'timestamp';
  return isFit ? timeOf(expr) : undefined;
}

function boundOf(condition: Expr, types: Types): Bound | undefined {
  const expr = constantLast(condition);
  const [subject, ...constants] = expr.kind === 'call' && /^([<>]=?|=|<>|IN)$/.test(expr.name) ? expr.args : [];
  if (!subject || expr.kind !== 'call') return undefined;
  const family = familyOf(subject, types);
  const values = constants.map((constant) => constantOf(constant, family));
  if (!values.every((value) => value !== undefined)) return undefined;
  return { subject, operator: expr.name === 'IN' ? '=' : expr.name, values, isOrdered: family !== 'text' };
}

/** With each BETWEEN as two comparisons, where those convert their constants as it does. */
export function withoutBetween(conditions: readonly Expr[], types: Types): Expr[] {
  return conditions.flatMap((condition) => {
    const [value, low, high] = condition.kind === 'call' && condition.name === 'BETWEEN' ? condition.args : [];
    const halves = value && low && high ? [call('>=', value, low), call('<=', value, high)] : [];
    const isTime = value && /^(datetime|timestamp)$/.test(familyOf(value, types) ?? '');
    const convertsAlike = (half: Expr, i: number): boolean | undefined =>
      boundOf(half, types)?.isOrdered ?? (isTime && isTimeWithFraction(i === 0 ? low : high));
    return halves.length > 0 && halves.every(convertsAlike) ? halves : condition;
  });
}

function meets(value: Constant, operator: string, [limit = NaN, ...more]: readonly Constant[]): boolean {
  if (operator === '=') return [limit, ...more].includes(value);
  if (value === limit) return operator.endsWith('=');
  return operator.includes(value < limit ? '<' : '>');
}

function isWithin(known: Bound, { operator, values, isOrdered }: Bound): boolean {
  if (known.operator === '=')
    return (isOrdered || operator === '=') && known.values.every((value) => meets(value, operator, values));
  const [[edge = NaN], [limit = NaN], side] = [known.values, values, known.operator.charAt(0)];
  if (!isOrdered || known.operator === '<>' || !operator.includes(side)) return false;
  return edge === limit ? operator.endsWith('=') || !known.operator.endsWith('=') : meets(edge, side, values);
}

export function impliedBy(
  premises: readonly Expr[],
  types: Types,
  form: NormalForm = normalFormUnder(premises, types),
): (condition: Expr) => boolean {
  const known = withoutBetween(premises, types);
  const [forms, equalities] = [known.map(form), strictEqualities(known, types)];
  const bounds = known.flatMap((premise) => boundOf(premise, types) ?? []);
  const boundsOn = (subject: Expr): Bound[] => bounds.filter((bound) => form(bound.subject) === form(subject));
  const follows = (condition: Expr): boolean => {
    // A column's equal can stand in for it in the normal form, where `a = b` would follow from `a = a`.
    const [pair] = strictEqualities([condition], types);
    if (pair && pair[0] !== pair[1]) return equalTo(pair[0], equalities).includes(pair[1]);
    if (forms.includes(form(condition))) return true;
    if (condition.kind === 'call' && condition.name === 'OR') return condition.args.some(allFollow);
    if (condition.kind === 'call' && condition.name === 'IS NOT NULL')
      return condition.args.every((arg) => boundsOn(arg).length > 0);
    const wanted = boundOf(condition, types);
    return wanted !== undefined && boundsOn(wanted.subject).some((bound) => isWithin(bound, wanted));
  };
  const allFollow = (condition: Expr): boolean => withoutBetween(conjunctsOf(condition), types).every(follows);
  return allFollow;
}
