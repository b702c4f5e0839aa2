// Spark cannot replace a table's files atomically, but it can point the table at another folder. So a table is
// pointed at its next version, that is copied to its own folder, and it is pointed back. It has to return, because a
// session that has read it goes on writing to the folder that it saw.
// A table that is dropped, renamed or moved during its copy is left alone, with a warning that says where its rows
// are.
import { SvcError } from '../../errors.js';
import type { Progress } from '../../progress.js';
import { PartlyCommittedError } from '../../load/loader.js';
import { exactPath, quoteName, quoteText } from './quote.js';
import { filesIn, findTable, fingerprint, forgetFiles, unlessMissing } from './schema.js';
import type { Session } from './session.js';
import type { Move, SparkView, State } from './state.js';

/** What moving tables needs of the store. */
interface StateKeeper {
  readonly session: Session;
  state(): Promise<State>;
  commit(change: (state: State) => State): Promise<void>;
  assertLockHeld(): Promise<void>;
  forget(): void;
}

/** `disturbed`: something else wrote to it before it could leave, or took it or its version away. */
type Place = 'waiting' | 'away' | 'returned' | 'disturbed';

async function fingerprintAt(session: Session, { table: name }: Move, folder: string): Promise<string | undefined> {
  const table = await findTable(session, name);
  return table && fingerprint(session, table, folder);
}

async function point(store: StateKeeper, table: string, folder: string): Promise<void> {
  await store.assertLockHeld();
  await store.session.run(`ALTER TABLE ${quoteName(table)} SET LOCATION ${quoteText(folder)}`);
}

async function placeOf(store: StateKeeper, move: Move): Promise<Place> {
  const { session } = store;
  const table = await findTable(session, move.table);
  const location = table?.details.get('Location');
  if (location === move.away) {
    if ((await filesIn(session, move.away)).length > 0) return 'away';
    await point(store, move.table, move.home);
    return 'disturbed';
  }
  if (!table || location !== move.home || move.copying) return 'disturbed';
  if (move.copy) return 'returned';
  const [home, away] = [await fingerprint(session, table), await fingerprint(session, table, move.away)];
  return home === move.before && away === move.after ? 'waiting' : 'disturbed';
}

function withMove(state: State, move: Move): State {
  const moves = state.moving?.moves.map((other) => (other.table === move.table ? move : other)) ?? [];
  return { ...state, moving: state.moving && { ...state.moving, moves } };
}

/** The logs have followed the table up to its version, and so up to any faithful copy of that. */
function following(view: SparkView, move: Move, copy: string): SparkView {
  const known = view.sources[move.table];
  return known && [move.after, move.copy].includes(known)
    ? { ...view, sources: { ...view.sources, [move.table]: copy } }
    : view;
}

/** Returns the copy's fingerprint. It is counted, since a killed run's job may still have been writing there. */
async function copyHome(session: Session, move: Move): Promise<string> {
  const name = quoteName(move.table);
  await forgetFiles(session, name);
  await session.run(`INSERT OVERWRITE DIRECTORY ${quoteText(move.home)} USING parquet SELECT * FROM ${name}`);
  const copy = await fingerprintAt(session, move, move.home);
  const counts = [name, `parquet.${quoteName(exactPath(move.home))}`].map((from) => `(SELECT COUNT(*) FROM ${from})`);
  const [rows, copied] = await session.numbers(`SELECT ${counts.join(', ')}`);
  if (copy && rows === copied) return copy;
  throw new SvcError(`Copying ${move.table} to ${move.home} gave ${copied} rows, not ${rows}.`);
}

/** Copies again if something wrote to the table meanwhile. */
async function bringHome(store: StateKeeper, start: Move): Promise<void> {
  const versionNow = (): Promise<string | undefined> => fingerprintAt(store.session, start, start.away);
  let move = start;
  for (let copied, now = await versionNow(); now !== copied; now = await versionNow()) {
    await store.commit((state) => withMove(state, { ...move, copying: true }));
    const copy = await copyHome(store.session, move);
    const next = { ...move, copying: false, copy };
    const follow = (view: SparkView): SparkView => (now === move.after ? following(view, move, copy) : view);
    await store.commit((state) => withMove({ ...state, views: state.views.map(follow) }, next));
    [move, copied] = [next, now];
  }
  await point(store, move.table, move.home);
}

/** The folder may be the only whole copy, or in use under another name, so it must outlive svc's table. */
async function abandon(store: StateKeeper, { table, version, away }: Move, progress: Progress): Promise<void> {
  await point(store, version, `${away}_none`).catch(unlessMissing);
  progress.warn(
    `Something else changed ${table} before svc could finish with it, so it is left as it is. ` +
      `Its rows as svc would have left them are in ${away}; delete that folder if no table needs it.`,
  );
}

/** Possible while no table's own folder has been touched, and no version holds another's write. */
async function takeBack(store: StateKeeper, places: ReadonlyMap<Move, Place>, progress: Progress): Promise<boolean> {
  const { session } = store;
  for (const [move, place] of places) {
    if (move.copying || move.copy) return false;
    if (place === 'away' && (await fingerprintAt(session, move, move.away)) !== move.after) return false;
  }
  for (const [move, place] of places) {
    if (place === 'away') await point(store, move.table, move.home);
    const location = (await findTable(session, move.table))?.details.get('Location');
    if (location !== move.home) await abandon(store, move, progress);
  }
  await store.commit((state) => ({ ...state, records: state.moving?.records ?? state.records, moving: undefined }));
  return true;
}

function unfinished(cause: unknown, moves: readonly Move[]): unknown {
  if (!(cause instanceof SvcError)) return cause;
  const kept = moves.map(({ table, version }) => `${version}, which holds the rows of ${table}`).join(', or ');
  const fix = `The change is committed, and the next command goes on with it. Do not drop ${kept}.`;
  return new PartlyCommittedError(cause.message, fix, { cause });
}

/** Finishes the committed change of base tables, however far an earlier run came. A view that missed a step rebuilds. */
export async function finishMoves(store: StateKeeper, progress: Progress): Promise<'whole' | 'partial' | 'taken back'> {
  const moves = (await store.state()).moving?.moves;
  if (!moves) return 'whole';
  const places = new Map<Move, Place>();
  const at = (...wanted: Place[]): Move[] =>
    [...places].flatMap(([move, place]) => (wanted.includes(place) ? move : []));
  try {
    for (const move of moves) places.set(move, await placeOf(store, move));
    const [disturbed] = at('disturbed');
    if (disturbed && (await takeBack(store, places, progress))) {
      progress.warn(`Something else changed ${disturbed.table} before svc could, so those steps count as not applied.`);
      return 'taken back';
    }
    for (const move of at('waiting')) await point(store, move.table, move.away);
    for (const move of at('disturbed')) await abandon(store, move, progress);
    for (const move of at('waiting', 'away')) {
      progress.step(`Copying ${move.table} to its own folder`);
      await bringHome(store, move);
    }
    await store.commit((state) => ({ ...state, moving: undefined }));
    return disturbed ? 'partial' : 'whole';
  } catch (error) {
    throw unfinished(error, moves);
  } finally {
    store.forget();
  }
}
