// The table is its own log of inserts: its new rows are those whose ids the cursor has not seen, as they are now.
// So the log matters only for the ids that it has seen. REPLACE shows there as a bare delete, which is why the new
// image of a logged record is read from the table too:
//   Δ = the rows beyond the cursor  +  for each seen id in the log: its row now − its first logged image, if that is old
import { required } from '../../../../required.js';
import type { ImageRows } from '../../../../views/algebra/refresh/pending.js';
import { aggregateCall, call, column, type ColumnRef, NULL, number } from '../../../../views/algebra/tree/expr.js';
import { aggregate, filter, join, type Rel, type Select } from '../../../../views/algebra/tree/rel.js';
import type { Append, LogDefinition } from '../../../../views/algebra/view/definition.js';
import type { CatalogView, LogPlace } from '../../storage/catalog.js';
import { ID, ROW_KIND } from '../../storage/logs.js';
import { type Feed, isKind, logRows, logSequence, type Sequence, type Unseen } from '../feed.js';
import { cascadeFeeds } from './cascaded.js';
import { loggedRows, placeOf, waitingIn } from './logged.js';

const KEY = 'key';
const FIRST = 'first';

function tableRows(
  log: LogDefinition,
  { table, append }: Sequence,
  alias: string,
): { rel: Rel; value(name: string): ColumnRef } {
  const columns = log.columns.map(({ name, nullable }) => ({ id: `${alias}.${name}`, name, nullable }));
  return {
    rel: { kind: 'scan', id: alias, table, columns, keys: [], through: append && [append.index] },
    value: (name) => column(`${alias}.${name}`),
  };
}

function insertsFeed(log: LogDefinition, table: Sequence): Feed {
  const read = (unseen: Unseen, alias: string): ImageRows => {
    const { rel, value } = tableRows(log, table, alias);
    return { rel: unseen.rows(table, rel, value(table.id)), value, weight: number(1) };
  };
  return {
    table: log.table,
    log: log.name,
    sequence: table,
    hasOneRowPerId: true,
    waiting: (unseen) => ({ rel: read(unseen, 'table').rel, isChange: number(1), isOldImage: NULL }),
    images: (unseen) => [{ kind: 'changes', hasOldImages: false, read: (alias) => read(unseen, alias) }],
  };
}

/** A view without `append` may share the log, and have inserts written to it. */
function updatesAndDeletes(
  place: LogPlace,
  log: LogDefinition,
  unseen: Unseen,
  alias: string,
): ReturnType<typeof loggedRows> {
  const { rel, value } = loggedRows(place, log, unseen, alias);
  return { rel: filter(rel, call('NOT', isKind(value(ROW_KIND), 'inserted'))), value };
}

function updatesAndDeletesFeed(place: LogPlace, log: LogDefinition, table: Sequence): Feed {
  /** Each seen id in the log, with the id of its first log row. */
  const records = (unseen: Unseen, alias: string): Rel => {
    const { rel, value } = updatesAndDeletes(place, log, unseen, `${alias}.logged`);
    return aggregate(
      filter(rel, call('NOT', unseen.has(table, value(table.id)))),
      [{ id: `${alias}:${KEY}`, expr: value(table.id) }],
      [{ id: `${alias}:${FIRST}`, expr: aggregateCall('MIN', value(ID)) }],
    );
  };
  const currentImages = (unseen: Unseen, alias: string): ImageRows => {
    const { rel, value } = tableRows(log, table, alias);
    const same = call('=', value(table.id), column(`${alias}:${KEY}`));
    return { rel: join('ordered', records(unseen, alias), rel, same), value, weight: number(1) };
  };
  const first = (unseen: Unseen, alias: string): ReturnType<typeof loggedRows> => {
    const { rel, value } = logRows(place.table, alias, [ID, ROW_KIND, ...log.columns.map(({ name }) => name)]);
    return {
      rel: join('ordered', records(unseen, alias), rel, call('=', value(ID), column(`${alias}:${FIRST}`))),
      value,
    };
  };
  const oldImages = (unseen: Unseen, alias: string): ImageRows => {
    // Where rows are written over, a recomputation can have stored any version of a record. Removing all does no harm.
    const { rel, value } = log.held ? updatesAndDeletes(place, log, unseen, alias) : first(unseen, alias);
    return { rel: filter(rel, call('<', value(ROW_KIND), number(0))), value, weight: number(-1) };
  };
  return {
    table: log.table,
    log: log.name,
    sequence: logSequence(place.table),
    hasOneRowPerId: true,
    waiting: (unseen) => waitingIn(updatesAndDeletes(place, log, unseen, 'log')),
    images: (unseen, hasOldImages) => [
      { kind: 'changes', hasOldImages: false, read: (alias) => currentImages(unseen, alias) },
      ...(hasOldImages
        ? [{ kind: 'changes', hasOldImages, read: (alias: string) => oldImages(unseen, alias) } as const]
        : []),
    ],
  };
}

/** Narrows the log to the id column, which leaves only the deletes and the updates of the id. */
export const ofIdsAlone = (log: LogDefinition): LogDefinition => ({
  ...log,
  columns: log.columns.filter(({ name }) => name === log.append?.column),
  held: undefined,
});

/**
 * Before MySQL 8, a restart hands out the ids of deleted top rows again, and those of the holes below them, which the
 * cursor takes for seen. A row can be lost that way only after the top row was, so that is the alarm.
 */
function reuseAlarms(view: CatalogView, table: Sequence, lostIds: (unseen: Unseen) => Select): Feed[] {
  const alarm = `rows were deleted from the top of ${table.table}, and the server has restarted, so their ids may be in use again`;
  const feedOf = (rows: (unseen: Unseen) => Rel): Feed => ({
    table: table.table,
    alarm,
    afterRestart: true,
    waiting: (unseen) => ({ rel: rows(unseen), isChange: NULL, isOldImage: NULL }),
    images: () => [],
  });
  const ofTopRow = (unseen: Unseen): Rel => {
    const { rel, columns } = lostIds(unseen);
    const id = required(columns[0], 'id');
    return filter(rel, call('NOT', unseen.has(table, id)), unseen.has(table, call('+', id, number(1))));
  };
  const cascades = cascadeFeeds(view).filter((feed) => feed.log !== undefined && feed.table === table.table);
  return [ofTopRow, ...cascades.map((feed) => (unseen: Unseen) => feed.waiting(unseen).rel)].map(feedOf);
}

export function appendedFeeds(view: CatalogView, log: LogDefinition, { column: id, immutable }: Append): Feed[] {
  const index = required(
    view.capture.idIndexes?.find(([table]) => table === log.table),
    `index on ${id}`,
  )[1];
  if (immutable) return [insertsFeed(log, { table: log.table, id, first: 1n, append: { index } })];
  const place = placeOf(view, log);
  const lostIds = (unseen: Unseen): Select => {
    const { rel, value } = loggedRows(place, ofIdsAlone(log), unseen, 'lost');
    return { rel: filter(rel, call('<', value(ROW_KIND), number(0))), columns: [value(id)] };
  };
  const table: Sequence = { table: log.table, id, first: 1n, append: { index, lostIds } };
  return [
    insertsFeed(log, table),
    updatesAndDeletesFeed(place, log, table),
    ...(view.capture.reusesIds ? reuseAlarms(view, table, lostIds) : []),
  ];
}
