import { column, type Expr } from '../../../views/algebra/tree/expr.js';
import { BAND, bandOf, bandsBelow } from '../../../views/algebra/view/bands.js';
import { HASH } from '../../../views/algebra/view/definition.js';
import { newRenderer } from '../sql/dialect.js';

const sqlOf = (expr: Expr): string => newRenderer().expression(expr, String);

export const bandSql = (hash: string): string => sqlOf(bandOf(column(hash)));

export const bandsBelowSql = (threshold: number, prefix = ''): string =>
  bandsBelow(column(prefix + BAND), column(prefix + HASH), threshold)
    .map(sqlOf)
    .join(' AND ');
