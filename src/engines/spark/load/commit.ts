// Writes each changed table's next version and the logs' new segments, all unseen until one commit names them.
import { HASH } from '../../../views/algebra/view/definition.js';
import { SvcError } from '../../../errors.js';
import { PartlyCommittedError, type StepRecord } from '../../../load/loader.js';
import type { Progress } from '../../../progress.js';
import { newRenderer } from '../dialect.js';
import { finishMoves } from '../moves.js';
import { quoteName } from '../quote.js';
import { filesIn, findTable, fingerprintOf } from '../schema.js';
import type { Move, SparkView } from '../state.js';
import { columnsOfPart, typedAs } from '../storage.js';
import type { Store } from '../store.js';
import type { Draft } from './draft.js';

async function withSegments(
  view: SparkView,
  draft: Draft,
  next: string,
  write: (select: string) => Promise<string>,
): Promise<SparkView> {
  const { definition } = view;
  const { name } = draft.table;
  // A view that has already missed a change keeps the old fingerprint, and so its fault.
  if (view.sources[name] !== draft.fingerprint) return view;
  const logs = [...view.logs];
  for (const { name: log, hash, hashedAtCapture } of definition.logs.filter(({ table }) => table === name)) {
    const hashSql = hash && hashedAtCapture ? newRenderer().expression(hash, quoteName) : '0';
    const list = columnsOfPart(definition, { log }).map((column) =>
      typedAs(column.name === HASH ? hashSql : quoteName(column.name), column),
    );
    const select = `SELECT ${list.join(', ')} FROM (${draft.images.join(' UNION ALL ')}) SORT BY ${HASH}`;
    logs.push({ log, table: await write(select), appliedBelow: 0 });
  }
  const [sinceClean, sinceMaintenance] = [view.sinceClean + draft.changes, view.sinceMaintenance + draft.changes];
  return { ...view, logs, sinceClean, sinceMaintenance, sources: { ...view.sources, [name]: next } };
}

export async function commitDrafts(
  store: Store,
  drafts: readonly Draft[],
  records: Readonly<Record<string, StepRecord>>,
  progress: Progress,
): Promise<void> {
  const { session } = store;
  const changed = drafts.filter(({ changes }) => changes > 0);
  const written = new Map<string, string>();
  const writeOnce = async (select: string): Promise<string> => {
    const table = written.get(select) ?? (await store.write(select));
    written.set(select, table);
    return table;
  };
  const current = await store.state();
  if (current.moving) throw new SvcError('An earlier change of a table is unfinished.', 'Run the command again.');
  const views = [...current.views];
  const moves: Move[] = [];
  for (const draft of changed) {
    const version = await store.write(draft.rows);
    const [home, away] = [draft.table, await findTable(session, version)].map((table) =>
      table?.details.get('Location'),
    );
    if (!home || !away) throw new Error(`A version of ${draft.table.name} has no location.`);
    const files = await filesIn(session, away);
    if (files.length === 0) throw new SvcError(`Spark wrote no file to ${away}.`);
    const after = fingerprintOf(draft.table, files);
    moves.push({ table: draft.table.name, home, before: draft.fingerprint, version, away, after });
    for (const [i, view] of views.entries()) views[i] = await withSegments(view, draft, after, writeOnce);
  }
  store.forget();
  await store.commit((state) => ({
    ...state,
    views,
    records,
    moving: moves.length > 0 ? { moves, records: state.records } : undefined,
  }));
  const outcome = await finishMoves(store, progress);
  const problem = 'Something else changed a table while svc was changing it.';
  if (outcome === 'taken back') throw new SvcError(problem, 'Run the command again.');
  if (outcome === 'partial')
    throw new PartlyCommittedError(problem, 'The steps count as applied. The warning says where its rows are.');
}
