// Triggers log every change of the table. The log serves all of its views, so each takes only the updates that
// changed a column of its own:
//   UPDATE sale SET note = 'x'  ->  two images whose mask has the bit of `note`, which a view without it passes over
import { call, type ColumnRef, type Expr, number } from '../../../../views/algebra/tree/expr.js';
import { filter, type Rel } from '../../../../views/algebra/tree/rel.js';
import type { TableColumn } from '../../../../views/algebra/tree/types.js';
import { HASH, heldBy, type LogDefinition } from '../../../../views/algebra/view/definition.js';
import { required } from '../../../../required.js';
import type { CatalogView, LogPlace } from '../../storage/catalog.js';
import { CHANGED, ID, LOGGED_AT, ROW_KIND, ROW_KINDS } from '../../storage/logs.js';
import { type Feed, logRows, logSequence, orNull, type Unseen, type Waiting } from '../feed.js';

export function maskOf({ bits }: LogPlace, columns: readonly TableColumn[]): bigint {
  return bits.reduce(
    (mask, [name, bit]) => (columns.some((own) => own.name === name) ? mask | (1n << BigInt(bit)) : mask),
    0n,
  );
}

export const placeOf = ({ capture }: CatalogView, log: LogDefinition): LogPlace =>
  required(
    capture.logs.find((place) => place.log === log.name),
    `table of the log ${log.name}`,
  );

/** The unseen rows of the log that concern this reader. */
export function loggedRows(
  place: LogPlace,
  log: LogDefinition,
  unseen: Unseen,
  alias: string,
): { rel: Rel; value(name: string): ColumnRef } {
  const names = [ID, ROW_KIND, CHANGED, LOGGED_AT, HASH, ...log.columns.map(({ name }) => name)];
  const { rel, value } = logRows(place.table, alias, names);
  const mask = (columns: readonly TableColumn[]): Expr => number(maskOf(place, columns));
  // An old image matters only if the record has lost a value that the view holds.
  const wanted = log.held
    ? call('IF', call('<', value(ROW_KIND), number(0)), mask(heldBy(log)), mask(log.columns))
    : mask(log.columns);
  const concerns = call('OR', call('IS NULL', value(CHANGED)), call('&', value(CHANGED), wanted));
  return { rel: filter(unseen.rows(logSequence(place.table), rel, value(ID)), concerns), value };
}

export function waitingIn({ rel, value }: ReturnType<typeof loggedRows>): Waiting {
  return {
    rel,
    isChange: call('NULLIF', value(ROW_KIND), number(ROW_KINDS.beforeUpdate)),
    isOldImage: orNull(call('<', value(ROW_KIND), number(0))),
    loggedAt: value(LOGGED_AT),
  };
}

export function loggedFeeds(view: CatalogView, log: LogDefinition): Feed[] {
  const place = placeOf(view, log);
  const feed: Feed = {
    table: log.table,
    log: log.name,
    sequence: logSequence(place.table),
    hasOneRowPerId: true,
    waiting(unseen) {
      const rows = loggedRows(place, log, unseen, 'log');
      return { ...waitingIn(rows), hash: log.hashedAtCapture ? rows.value(HASH) : undefined };
    },
    images: (unseen, hasOldImages) => [
      {
        kind: 'changes',
        hasOldImages,
        read(alias) {
          const rows = loggedRows(place, log, unseen, alias);
          const weight = hasOldImages ? call('SIGN', rows.value(ROW_KIND)) : number(1);
          return { ...rows, weight, hash: log.hashedAtCapture ? rows.value(HASH) : undefined };
        },
      },
    ],
  };
  return [feed];
}
