// The instants at which a view's rolling windows stand, and the records that have crossed their bounds since.
import { required } from '../../../required.js';
import { crossedRecords, type Move, underClock, windowsOfLog } from '../../../views/algebra/refresh/crossings.js';
import type { PlanContext } from '../../../views/algebra/refresh/log-join.js';
import { aggregateCall, call, type Expr, HASH_RANGE, number, text } from '../../../views/algebra/tree/expr.js';
import { filter, firstRows, type Rel } from '../../../views/algebra/tree/rel.js';
import type { LogDefinition } from '../../../views/algebra/view/definition.js';
import { CLOCK_READING, instantAt, REAL_CLOCK } from '../../../views/algebra/view/instant.js';
import { indexesOfTable } from '../schema/table-text.js';
import { firstValue, type Session } from '../server/session.js';
import { newRenderer } from '../sql/dialect.js';
import { CATALOG } from '../sql/own-tables.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Position } from '../storage/cursors.js';
import { logRows } from './feed.js';
import { overAll, scalar } from './feeds.js';

/** How far the clock has moved since a refresh, and how many records that took into or out of a rolling window. */
export interface Tick {
  /** Absent for the real clock, which stands still only within a statement. */
  readonly reading?: string;
  readonly move: Move;
  /** How many records cross, for each log that has a window. */
  readonly crossed: ReadonlyMap<LogDefinition, number>;
}

export const crossingsIn = (tick: Tick | undefined): number =>
  [...(tick?.crossed.values() ?? [])].reduce((a, b) => a + b, 0);

/** The sample stands at a later instant than the other units. */
export const isClockSplit = ({ status: { clock, cleanedBelow } }: CatalogView): boolean =>
  clock !== undefined && clock.cleaned !== clock.maintained && cleanedBelow !== HASH_RANGE;

/** In seconds since 1970. When a record crossed is not recorded, but it was after the last maintenance. */
export const firstCrossing = ({ asOf }: CatalogView, tick: Tick | undefined): number =>
  asOf && crossingsIn(tick) > 0 ? Math.floor(Date.parse(asOf) / 1000) : Infinity;

/** The view's row of the catalog, for SQL that is stored. */
export function catalogRow(id: number): { rel: Rel; status: Expr } {
  const { rel, value } = logRows(CATALOG, '_svc_catalog', ['id', 'status']);
  return { rel: filter(rel, call('=', value('id'), number(id))), status: value('status') };
}

/** For SQL that is stored, and so must look the instants up each time that it runs. */
export function moveInCatalog({ server }: Session, { id, definition }: CatalogView): Move | undefined {
  if (!definition.readsClock) return undefined;
  const catalog = catalogRow(id);
  const maintained = call('SUBSTRING_INDEX', catalog.status, text('"maintained":"'), number(-1));
  return {
    source: catalog.rel,
    from: instantAt(maintained),
    to: REAL_CLOCK,
    searchesByBetween: server.traits.searchesByBetween,
  };
}

/** For one statement, in which any window may have moved. */
export function tickToRealClock({ definition, status }: CatalogView, position: Position): Tick | undefined {
  if (!status.clock) return undefined;
  const crossed = new Map(definition.logs.map((log) => [log, windowsOfLog(definition, log.name).length]));
  return { move: { from: instantAt(status.clock[position]), to: REAL_CLOCK }, crossed };
}

/**
 * Fixes the present instant, and counts the records that have crossed a bound. It must come before the logs are read, so
 * that a record which changes in between shows in one or the other. Counting may stop at `most`, for each window.
 */
export async function readClock(
  session: Session,
  { definition, status }: CatalogView,
  position: Position,
  most?: number,
): Promise<Tick | undefined> {
  if (!definition.readsClock) return undefined;
  const valueOf = (expr: Expr): Promise<string | undefined> =>
    firstValue(session, newRenderer().select({ rel: { kind: 'single' }, columns: [expr] }));
  const reading = required(await valueOf(CLOCK_READING), 'time');
  const move = { from: instantAt(status.clock?.[position] ?? reading), to: instantAt(reading) };
  const crossed = new Map<LogDefinition, number>();
  for (const log of definition.logs) {
    for (const window of windowsOfLog(definition, log.name).keys()) {
      const indexes = new Map([[log.table, await indexesOfTable(session, log.table)]]);
      const input = crossedRecords({ definition, indexes }, log, move, window);
      const some = most ? firstRows(input, most) : input;
      const count = await valueOf(scalar(overAll(some, aggregateCall('COUNT'))));
      crossed.set(log, (crossed.get(log) ?? 0) + Number(count));
    }
  }
  return { reading, move, crossed };
}

/** The plan's context with the clock's move among its changes. */
export function withTick<C extends PlanContext>(context: C, tick: Tick | undefined): C {
  const crossed = [...(tick?.crossed ?? [])].flatMap(([{ name }, count]) => (count > 0 ? [name] : []));
  return underClock(context, tick?.move, new Set(crossed));
}
