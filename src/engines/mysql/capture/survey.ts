// Finds the ranges of ids that are closed: every row that they will ever get is committed. A refresh applies those
// ranges whole, and has to list the ids that it sees only in the rest.
// - A run of ids without a hole is closed, whatever else goes on.
// - A hole is closed if no statement can still fill it, and no open transaction has. Where that cannot be shown, it
//   stays in the cursor, which costs time and nothing else.
import { setTimeout as sleep } from 'node:timers/promises';
import { required, zip } from '../../../required.js';
import type { Cell } from '../../result.js';
import { nextIdOf } from '../schema/table-text.js';
import type { Session } from '../server/session.js';
import { rendererAt } from '../sql/dialect.js';
import { databaseOf, inDatabase } from '../sql/own-tables.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Cursors, Position } from '../storage/cursors.js';
import {
  coarsened,
  countIds,
  hasIdSql,
  type IdRange,
  type Ids,
  idsFrom,
  unionOfIds,
  withoutIds,
} from '../storage/id-ranges.js';
import type { Sequence, Unseen } from './feed.js';
import { cursorOf, unseenAt } from './unseen.js';

/** Listing this many ids in the stage is quicker than proving them closed. */
const FEW_IDS = 256n;
export const FEW_HOLES = 8;
const MOST_BLOCKS = 1024n;
/** The holes just below an append table's newest row stay open, for a writer that picks its ids itself. */
const APPEND_MARGIN = 64n;
const MOST_TRIES = 8;

const idOf = (cell: Cell | undefined): bigint => BigInt(String(cell ?? 0));

export function rowsWithIds(view: CatalogView, { table, id, append }: Sequence, ids: Ids): string {
  return `${inDatabase(databaseOf(view, table), quoteName(table))} FORCE INDEX (${quoteName(append?.index ?? 'PRIMARY')}) WHERE ${hasIdSql(ids, quoteName(id))}`;
}

function runsSql(view: CatalogView, sequence: Sequence, ids: Ids, blockSize?: bigint): string {
  const id = quoteName(sequence.id);
  const blocks = blockSize ? ` GROUP BY ${id} DIV ${blockSize}` : '';
  return `SELECT COUNT(*), MIN(${id}), MAX(${id}) FROM ${rowsWithIds(view, sequence, ids)}${blocks}`;
}

/** The first and last id of a row of `runsSql`, if none between them is missing. */
function runWithoutHoles([count, first, last]: readonly Cell[]): Ids {
  return idOf(count) > 0n && idOf(count) === idOf(last) - idOf(first) + 1n ? [[idOf(first), idOf(last)]] : [];
}

const blockSizeFor = (ids: Ids): bigint => FEW_IDS + countIds(ids) / MOST_BLOCKS;

/**
 * A statement takes its ids before it writes its rows, and keeps the table open until it ends. So after a moment when
 * none had it open, each earlier id is either unused for good or on a row. Asking takes no lock and no privilege.
 */
async function findsIdleMoment(session: Session, view: CatalogView, table: string): Promise<boolean> {
  const sql = `SHOW OPEN TABLES WHERE \`Database\` = ${quoteText(databaseOf(view, table) ?? session.database)} AND \`Table\` = ${quoteText(table)}`;
  for (let look = 0; look < MOST_TRIES; look++) {
    const { rows } = await session.result(sql);
    if (rows.length > 0 && rows.every(([, , inUse]) => Number(inUse) === 0)) return true;
    await sleep(Math.random() * look);
  }
  return false;
}

/**
 * Which of these ids, all handed out already, are closed. It reads them in blocks, with and without uncommitted rows: a
 * block that reads the same both ways has no row of an open transaction.
 */
async function provedClosed(
  session: Session,
  view: CatalogView,
  sequence: Sequence,
  ids: Ids,
  unseen: Unseen,
): Promise<Ids> {
  // A replica cannot see the transactions that are open on its source.
  if (sequence.append && view.capture.onReplica) return [];
  if (ids.length === 0 || !(await findsIdleMoment(session, view, sequence.table))) return [];
  const searched = coarsened(ids);
  const size = blockSizeFor(searched);
  const blocks = (id: string, rows: string): string =>
    `SELECT ${id} DIV ${size}, COUNT(*), SUM(CRC32(${id})) FROM ${rows} GROUP BY 1`;
  // A transaction that has deleted its own new row can still bring it back, by rolling back to a savepoint.
  const lost = sequence.append?.lostIds?.(unseen);
  const sql = [
    blocks(quoteName(sequence.id), rowsWithIds(view, sequence, searched)),
    ...(lost ? [blocks('c0', `(${rendererAt(view).select(lost)}) lost WHERE ${hasIdSql(searched, 'c0')}`)] : []),
  ].join(' UNION ALL ');
  const look = async (): Promise<Set<string>> => new Set((await session.result(sql)).rows.map(String));
  const readings: Set<string>[] = [];
  // READ UNCOMMITTED has no snapshot, so it can miss a row that moves from the table to the log meanwhile, but only once.
  for (let left = lost ? 2 : 1; left > 0; left--) {
    await session.run('SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
    readings.push(await look());
  }
  readings.push(await look());
  const differing = readings.flatMap((rows) => [...rows]).filter((row) => !readings.every((rows) => rows.has(row)));
  const open = differing
    .map((row) => BigInt(row.split(',')[0] ?? 0))
    .map((block): IdRange => [block > 0n ? block * size : 1n, (block + 1n) * size - 1n]);
  return withoutIds(ids, unionOfIds(open));
}

async function openIds(
  session: Session,
  view: CatalogView,
  sequence: Sequence,
  cursor: Ids,
  tail: readonly Cell[],
  unseen: Unseen,
): Promise<Ids> {
  const [count = 0n, first = 0n, last = 0n] = tail.map(idOf);
  let open = withoutIds(cursor, runWithoutHoles(tail));
  let listed = runWithoutHoles(tail).length > 0 ? 0n : count;
  if (listed > FEW_IDS) {
    const span: Ids = [[first, last]];
    const { rows } = await session.result(runsSql(view, sequence, span, blockSizeFor(span)));
    open = withoutIds(open, unionOfIds(...rows.map(runWithoutHoles)));
    listed = rows.reduce((sum, row) => sum + (runWithoutHoles(row).length > 0 ? 0n : idOf(row[0])), 0n);
  }
  if (listed <= BigInt(FEW_HOLES) * FEW_IDS && open.length <= FEW_HOLES) return open;

  let unsettled = count > 0n ? last : required(cursor.at(-1), 'end of the cursor')[0];
  if (sequence.append) {
    // An update can give a row an id above the counter, which will still hand out the ids below it.
    const next = await nextIdOf(session, sequence.table);
    unsettled = (next < unsettled ? next : unsettled) - APPEND_MARGIN;
  }
  const handedOut = unsettled > 1n ? withoutIds(open, idsFrom(unsettled)) : [];
  return withoutIds(open, await provedClosed(session, view, sequence, handedOut, unseen));
}

/**
 * For each sequence, the new ids that most likely have no hole: from the first up to those that open transactions may
 * have. Counting their rows, which a refresh does anyway, then tells. It takes two lookups.
 */
export async function guessClosedIds(
  session: Session,
  view: CatalogView,
  position: Position,
  sequences: readonly Sequence[],
): Promise<Cursors> {
  const selects = sequences.map((sequence) => {
    const id = quoteName(sequence.id);
    return `SELECT MIN(${id}), MAX(${id}) FROM ${rowsWithIds(view, sequence, cursorOf(view, position, sequence).slice(-1))}`;
  });
  const { rows } = selects.length > 0 ? await session.result(selects.join(' UNION ALL ')) : { rows: [] };
  return new Map(
    zip(sequences, rows).map(([{ table }, [first, last]]): [string, Ids] => {
      const cut = idOf(last) - FEW_IDS;
      return [table, cut >= idOf(first) ? [[idOf(first), cut]] : []];
    }),
  );
}

/** For each sequence, the part of its cursor that is not closed. The session must be outside any transaction. */
export async function surveyOpenIds(
  session: Session,
  view: CatalogView,
  position: Position,
  sequences: readonly Sequence[],
): Promise<Cursors> {
  const open = new Map<string, Ids>();
  if (sequences.length === 0) return open;
  const tails = sequences.map((sequence) => runsSql(view, sequence, cursorOf(view, position, sequence).slice(-1)));
  for (const [sequence, tail] of zip(sequences, (await session.result(tails.join(' UNION ALL '))).rows)) {
    const cursor = cursorOf(view, position, sequence);
    open.set(sequence.table, await openIds(session, view, sequence, cursor, tail, unseenAt(view, position)));
  }
  return open;
}
