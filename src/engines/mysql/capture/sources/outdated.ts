// The logs of formats 1 and 2, which each view had to itself and which a refresh consumed. Such a view is read and fed
// as it is, and the first command to refresh it rebuilds it.
// A row's hash is its unit's if the log is hashed. Otherwise the row has been applied to the units below that hash.
import type { Images } from '../../../../views/algebra/refresh/pending.js';
import { call, column, type Expr, HASH_RANGE, number } from '../../../../views/algebra/tree/expr.js';
import { filter } from '../../../../views/algebra/tree/rel.js';
import { BAND } from '../../../../views/algebra/view/bands.js';
import { HASH, type LogDefinition } from '../../../../views/algebra/view/definition.js';
import { cleanThreshold } from '../../../../views/algebra/view/plan-kind.js';
import { required } from '../../../../required.js';
import { bandSql } from '../../storage/bands.js';
import type { CatalogView, LogPlace } from '../../storage/catalog.js';
import { ID, LOGGED_AT, outdatedLogTables, ROW_KINDS } from '../../storage/logs.js';
import { type Feed, logRows, orNull } from '../feed.js';
import type { LogWriter, RowValues } from '../log-writer.js';
import { cascadeAlarm } from './cascaded.js';
import { loggedRows } from './logged.js';

const WEIGHT = '_svc_weight';
const COUNTED = '_svc_counted';

/** These logs have no mask. With one bit for all columns, every update gets both of its images. */
export function outdatedPlace(view: CatalogView, log: LogDefinition, index: number): LogPlace {
  const bits = log.columns.map(({ name }) => [name, 0] as const);
  return { log: log.name, table: required(outdatedLogTables(view)[index], 'log'), bits };
}

const isBanded = ({ definition }: CatalogView): boolean => definition.layout === 'by-band';

const placed = (view: CatalogView, hash: string, band: string): RowValues => ({
  [HASH]: hash,
  ...(isBanded(view) && { [BAND]: band }),
});

const failurePlace = (view: CatalogView): RowValues => placed(view, isBanded(view) ? '0' : String(HASH_RANGE - 1), '0');

/** Finds the row by which a trigger said that it failed. */
export const outdatedFailure = (view: CatalogView): string =>
  Object.entries({ ...failurePlace(view), [WEIGHT]: 0, [COUNTED]: 0 })
    .map((pair) => pair.join(' = '))
    .join(' AND ');

export function outdatedWriter(view: CatalogView, table: string): LogWriter {
  const own = (weight: number, counted: number): RowValues => ({
    [ID]: 'UUID_SHORT()',
    [WEIGHT]: weight,
    [COUNTED]: counted,
  });
  return {
    table,
    image: (kind, hash) => ({
      ...placed(view, hash ?? '0', bandSql(HASH)),
      ...own(Math.sign(ROW_KINDS[kind]), kind === 'beforeUpdate' ? 0 : 1),
    }),
    failure: { ...failurePlace(view), ...own(0, 0) },
  };
}

function rowsOf(table: string, log: LogDefinition | undefined, alias: string): ReturnType<typeof loggedRows> {
  return logRows(table, alias, [ID, HASH, WEIGHT, COUNTED, LOGGED_AT, ...(log?.columns ?? []).map(({ name }) => name)]);
}

function imagesOf(table: string, log: LogDefinition, kind: Images['kind']): Images {
  return {
    kind,
    hasOldImages: kind === 'changes',
    read(alias) {
      const { rel, value } = rowsOf(table, log, alias);
      const own = log.suspects ? [call(kind === 'suspects' ? '=' : '<>', value(WEIGHT), number(0))] : [];
      return {
        rel: filter(rel, ...own),
        value,
        weight: value(WEIGHT),
        [log.hash ? 'hash' : 'appliedBelow']: value(HASH),
      };
    },
  };
}

export function outdatedFeeds(view: CatalogView): Feed[] {
  const { definition, capture } = view;
  return outdatedLogTables(view).map((table, i) => {
    const [log, cascade] = [definition.logs[i], capture.cascades[i - definition.logs.length]];
    const kinds = log?.suspects ? (['changes', 'suspects'] as const) : (['changes'] as const);
    return {
      table: required(log ?? cascade, 'table').table,
      log: log?.name,
      alarm: cascade && cascadeAlarm(cascade),
      waiting() {
        const { rel, value } = rowsOf(table, log, 'log');
        return {
          rel,
          isChange: orNull(value(COUNTED)),
          isOldImage: number(1),
          loggedAt: isBanded(view) ? value(LOGGED_AT) : undefined,
        };
      },
      images: () => (log ? kinds.map((kind) => imagesOf(table, log, kind)) : []),
    };
  });
}

/** Those of a feed's waiting rows that came after the last clean. */
export function sinceOutdatedClean({ definition, status }: CatalogView, { log }: Feed): Expr {
  const [id, hash] = [column(`log.${ID}`), column(`log.${HASH}`)];
  // A transaction that was open during the clean has older ids; in the sample, its rows are still there to see.
  const inSample = call('<', hash, number(cleanThreshold(definition, status.ratio)));
  const isLater = call('>', id, { kind: 'literal', type: 'number', value: status.mark });
  return definition.logs.some(({ name, hash }) => name === log && hash) ? call('OR', inSample, isLater) : inSample;
}
