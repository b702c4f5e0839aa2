// The conditions under which a stored view may rely on svc's tables. The reader's own statement tests them.
import { zip } from '../../../required.js';
import { riskyChanges } from '../../../views/algebra/refresh/failing-values.js';
import {
  aggregateCall,
  call,
  column,
  exists,
  type Expr,
  isNull,
  keyword,
  number,
  partsOf,
  text,
} from '../../../views/algebra/tree/expr.js';
import { filter, type Rel } from '../../../views/algebra/tree/rel.js';
import { exprsOf, nodesOf } from '../../../views/algebra/tree/traverse.js';
import { isNumeric } from '../../../views/algebra/tree/types.js';
import { loggedColumns, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { catalogRow } from '../capture/clock.js';
import { isKind, logRows } from '../capture/feed.js';
import { feedsOf, overAll, scalar, sequencesOf } from '../capture/feeds.js';
import { storedUnseen } from '../capture/unseen.js';
import type { Context } from '../server/context.js';
import { newRenderer } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import { LAST_ID } from '../storage/id-ranges.js';
import { distinctColumns, ID, logTablesOf, ROW_KIND } from '../storage/logs.js';

const SECONDS_A_YEAR = 31_556_952;

/**
 * A view cannot read a variable. These show the settings of the reader's session that the view's SQL depends on.
 * They are bytes, since their text would have the reader's collation, which cannot be compared with svc's.
 */
function settingProbes({ tree, types }: ViewDefinition): Expr[] {
  const parts = nodesOf(tree).flatMap(exprsOf).flatMap(partsOf);
  const calls = (names: RegExp): boolean => parts.some((part) => 'name' in part && names.test(part.name));
  const isTimestamp = (part: Expr): boolean => part.kind === 'column' && types[part.id]?.family === 'timestamp';
  const computesWithTimestamp = parts.some(
    (part) => part.kind === 'call' && !part.name.startsWith('IS ') && part.args.some(isTimestamp),
  );
  // The winters and summers of 2000 to 2035.
  const instants = [30, 30.5, 45, 45.5, 55, 55.5, 65, 65.5].map((years) => number(years * SECONDS_A_YEAR));
  const days = ['2000-01-02', '2001-01-01', '2003-03-05', '2005-01-01'].map(text);
  return [
    ...(computesWithTimestamp || calls(/UNIX|^(NOW|CUR|LOCALTIME)/)
      ? instants.map((at) => call('FROM_UNIXTIME', at))
      : []),
    ...(calls(/^(\/|AVG|VAR|STD)/) ? [call('/', number(1), number(3))] : []),
    ...(calls(/NAME$|^DATE_FORMAT/) ? days.map((day) => call('DATE_FORMAT', day, text('%W%M'))) : []),
    ...(calls(/^(WEEK|EXTRACT)$/) ? days.map((day) => call('WEEK', day)) : []),
  ];
}

/**
 * The stored SQL casts to the types that the columns had. These read no row, and change with a column's kind, scale or
 * collation. A greater length or range shows when a trigger logs such a value.
 */
function typeProbes(definition: ViewDefinition): Expr[] {
  return [...new Set(definition.logs.map(({ table }) => table))].flatMap((table) => {
    const read = distinctColumns(loggedColumns(definition, table)).filter(
      ({ type }) => !['bit', 'other', 'binary'].includes(type.family),
    );
    const signs = read.flatMap(({ name, type }) => {
      const none = aggregateCall('MAX', column(name));
      if (type.family === 'text') return call('COLLATION', none);
      // The product shows the scale, and whether the number is a float.
      if (isNumeric(type))
        return call('*', call('COALESCE', none, number(1)), { kind: 'literal', type: 'number', value: '1.0' });
      const zero: Expr =
        type.family === 'time'
          ? { kind: 'literal', type: 'time', value: '00:00:00' }
          : { kind: 'literal', type: 'date', value: '2000-01-01' };
      return call('COALESCE', none, zero);
    });
    const columns = read.map(({ name, nullable }) => ({ id: name, name, nullable }));
    const nothing = filter({ kind: 'scan', id: 'probed', table, columns, keys: [] }, number(0));
    return signs.length > 0 ? scalar(overAll(nothing, call('CONCAT_WS', text(','), ...signs))) : [];
  });
}

const isEmpty = (rel: Rel): Expr => call('NOT', exists(rel));

/** A stored view cannot catch an error and try another way, so it keeps off the changes that could raise one. */
export function hasOnlySafeChanges({ session }: Context, view: CatalogView): Expr[] {
  const risky = riskyChanges(view.definition, session.server.traits.failsOnBadJson);
  return (risky === 'none' ? [] : feedsOf(view)).flatMap((feed) => {
    const { rel, isOldImage } = feed.waiting(storedUnseen(view.id, 'maintained'));
    if (risky === 'any') return isEmpty(rel);
    return isNull(isOldImage) ? [] : isEmpty(filter(rel, call('IS NOT NULL', isOldImage)));
  });
}

/** Conditions that fail if the logs have missed a change. */
export function soundness(view: CatalogView): Expr[] {
  const catalog = catalogRow(view.id);
  const recordedFault = filter(catalog.rel, call('LIKE', catalog.status, text('%"fault":%')));
  const unseen = storedUnseen(view.id, 'maintained');
  const raised = feedsOf(view).flatMap((feed) => (feed.alarm ? [feed.waiting(unseen).rel] : []));
  const origins = logTablesOf(view).map((log) => {
    const { rel, value } = logRows(log, 'first', [ID, ROW_KIND]);
    const isOrigin = call('IF', isKind(value(ROW_KIND), 'origin'), number(1), number(2));
    return scalar(overAll(filter(rel, call('<=', value(ID), number(1))), aggregateCall('SUM', isOrigin)));
  });
  return [
    ...[recordedFault, ...raised].map((rel) => call('=', scalar(overAll(rel, aggregateCall('COUNT'))), number(0))),
    // Every cursor is open at the top, unless someone has deleted it.
    ...sequencesOf(feedsOf(view)).map((sequence) => unseen.has(sequence, number(LAST_ID))),
    ...origins.map((sum) => call('<=>', sum, number(1))),
  ];
}

/** Conditions that fail if the reader's session, or a column's type, is not what it was for svc. */
export async function isAsBuilt({ session }: Context, { definition }: CatalogView): Promise<Expr[]> {
  const probes = [...settingProbes(definition), ...typeProbes(definition)].map((probe) =>
    call('CAST', call('HEX', call('CONCAT', probe)), keyword('BINARY')),
  );
  const [own = []] = (await session.result(newRenderer().select({ rel: { kind: 'single' }, columns: probes }))).rows;
  return zip(probes, own.slice(0, probes.length)).map(([probe, value]) => call('=', probe, text(String(value))));
}
