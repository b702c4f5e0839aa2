import type { Refresher, StoredView, ViewEngine } from '../engines/engine.js';
import { type Fault, faultWarning } from '../engines/faults.js';
import type { Strategy } from './algebra/view/definition.js';
import { faultOf, nameOf, viewNamed } from './find.js';
import { countRows } from './measure.js';
import { readSnapshot } from './read-snapshot.js';

/** What waits in a view's logs. Each is null where it cannot be known. */
export interface Pending {
  /** Since the last clean. */
  readonly pendingChanges: number | null;
  /** Since the last maintenance. */
  readonly unmaintainedChanges: number | null;
  /** How long the oldest of those has waited; 0 if there is none. */
  readonly lagSeconds: number | null;
  readonly logBytes: number | null;
  /** Rows that stay in its logs for its sake, although another view has maintained them. */
  readonly keptLogRows: number | null;
}

export interface ViewStatus extends Pending {
  readonly view: string;
  readonly strategy: Strategy;
  readonly rows: number | null;
  readonly ratio: number;
  readonly lastClean: string | null;
  readonly lastMaintenance: string;
  /** For a view that reads the clock: the time for which its rows hold. */
  readonly asOf?: string;
  /** Why the view must be rebuilt. */
  readonly fault: string | null;
  readonly lackedPrivilege?: Fault['lackedPrivilege'];
  /** The fault, and what to do about it, in whole sentences. */
  readonly advice?: string;
  /** What to do about the fault, where `svc maintain` is not it. */
  readonly fix?: string;
  /** The next refresh checks the view against its tables, and rebuilds it only if it differs. */
  readonly inDoubt?: boolean;
  readonly freshFault?: string;
  readonly warnings?: readonly string[];
}

/** The logs of a view with a fault lack changes, but still take space. */
export async function pendingOf(
  engine: Refresher,
  view: StoredView,
  views: readonly StoredView[],
  hasFault: boolean,
): Promise<Pending> {
  const backlog = hasFault ? undefined : await engine.backlog(view);
  const logs = await engine.sharedLogs?.usage(view, views);
  return {
    pendingChanges: backlog?.sinceClean ?? null,
    unmaintainedChanges: backlog?.sinceMaintenance ?? null,
    lagSeconds: backlog?.waitedSeconds ?? (backlog?.sinceMaintenance === 0 ? 0 : null),
    logBytes: logs?.bytes ?? null,
    keptLogRows: logs?.keptRows ?? null,
  };
}

async function statusOf(engine: ViewEngine, view: StoredView, views: readonly StoredView[]): Promise<ViewStatus> {
  const fault = await faultOf(engine, view, views, 'status');
  const warnings = (await engine.deployment?.hazards(view)) ?? [];
  const freshFault = fault ? undefined : await engine.publishing?.fault(view);
  return {
    view: nameOf(view),
    strategy: view.definition.strategy,
    rows: fault ? null : await countRows(engine, view),
    ratio: view.ratio,
    ...(await pendingOf(engine, view, views, fault !== undefined)),
    lastClean: view.cleanedAt,
    lastMaintenance: view.maintainedAt,
    ...(view.asOf !== undefined && { asOf: view.asOf }),
    fault: fault?.reason ?? null,
    ...(fault?.lackedPrivilege && { lackedPrivilege: fault.lackedPrivilege }),
    ...(fault && { advice: faultWarning(nameOf(view), fault) }),
    ...(fault?.fix !== undefined && { fix: fault.fix }),
    ...(fault?.isDoubt && { inDoubt: true }),
    ...(freshFault !== undefined && { freshFault }),
    ...(warnings.length > 0 && { warnings }),
  };
}

export function viewStatuses(engine: ViewEngine, names: readonly string[]): Promise<ViewStatus[]> {
  const read = async (): Promise<ViewStatus[]> => {
    const views = await engine.views();
    const statuses: ViewStatus[] = [];
    for (const view of names.length > 0 ? names.map((name) => viewNamed(views, name)) : views)
      statuses.push(await statusOf(engine, view, views));
    return statuses;
  };
  return readSnapshot(
    engine,
    read,
    ({ result }) => !result || result.some(({ fault, freshFault }) => fault ?? freshFault),
  );
}
