// A foreign key's cascade fires no trigger, so the parent's trigger logs in its place: the child records that it may
// change, called suspects, or where those cannot be listed an alarm, which has the view recomputed.
import type { ImageRows, Images } from '../../../../views/algebra/refresh/pending.js';
import { call, NULL, number } from '../../../../views/algebra/tree/expr.js';
import { filter } from '../../../../views/algebra/tree/rel.js';
import type { LogDefinition } from '../../../../views/algebra/view/definition.js';
import { alarmCauses, type Cascade } from '../../schema/cascades.js';
import type { CatalogView } from '../../storage/catalog.js';
import { CASCADE, cascadesTable, ID, LOGGED_AT, ROW_KIND, suspectedLogs, suspectsTable } from '../../storage/logs.js';
import { type Feed, isKind, logRows, logSequence, orNull, type Sequence, type Unseen } from '../feed.js';
import { loggedRows } from './logged.js';

export const cascadeAlarm = (cascade: Cascade): string =>
  `a change to ${cascade.table} may have cascaded, and could not be followed because ${alarmCauses(cascade)}`;

function suspectsFeed(view: CatalogView, log: LogDefinition, sequence: Sequence): Feed {
  const read = (unseen: Unseen, alias: string): ReturnType<typeof loggedRows> => {
    const names = [ID, ROW_KIND, LOGGED_AT, ...log.columns.map(({ name }) => name)];
    const { rel, value } = logRows(suspectsTable(view, log.name), alias, names);
    return { rel: unseen.rows(sequence, rel, value(ID)), value };
  };
  // Rows that are written over by key take a suspect as an update, which does no harm if it is false.
  const asUpdates = (unseen: Unseen, alias: string, weight: 1 | -1): ImageRows => {
    const { rel, value } = read(unseen, alias);
    return { rel: weight > 0 ? rel : filter(rel, isKind(value(ROW_KIND), 'suspect')), value, weight: number(weight) };
  };
  return {
    table: log.table,
    log: log.name,
    sequence,
    waiting(unseen) {
      const { rel, value } = read(unseen, 'suspects');
      return {
        rel,
        isChange: orNull(isKind(value(ROW_KIND), 'suspect')),
        isOldImage: NULL,
        loggedAt: value(LOGGED_AT),
      };
    },
    images: (unseen): Images[] =>
      log.suspects
        ? [{ kind: 'suspects', hasOldImages: false, read: (alias) => ({ ...read(unseen, alias), weight: number(0) }) }]
        : ([1, -1] as const).map((weight) => ({
            kind: 'changes',
            hasOldImages: weight < 0,
            read: (alias) => asUpdates(unseen, alias, weight),
          })),
  };
}

export function cascadeFeeds(view: CatalogView): Feed[] {
  const sequence = logSequence(cascadesTable(view.id));
  const alarms = view.capture.cascades.map((cascade, i): Feed => ({
    table: cascade.table,
    sequence,
    alarm: cascadeAlarm(cascade),
    waiting(unseen) {
      const { rel, value } = logRows(sequence.table, 'alarms', [ID, ROW_KIND, CASCADE, LOGGED_AT]);
      const own = [isKind(value(ROW_KIND), 'alarm'), call('=', value(CASCADE), number(i))];
      return {
        rel: filter(unseen.rows(sequence, rel, value(ID)), ...own),
        isChange: number(1),
        isOldImage: NULL,
        loggedAt: value(LOGGED_AT),
      };
    },
    images: () => [],
  }));
  return [...suspectedLogs(view).map((log) => suspectsFeed(view, log, sequence)), ...alarms];
}
