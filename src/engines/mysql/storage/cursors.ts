// A cursor is the ids that a view has not seen in one table: all above some id, and the holes below it.
//   ids 1 to 9 are taken, and 4 is not committed yet  ->  the cursor is 4, and 10 and up
// A hole stays until its row arrives, or until it is proved that none will. So no order of commits loses a row.
import { NO_SUCH_TABLE } from '../server/error-numbers.js';
import { type Session, unless } from '../server/session.js';
import { CURSORS, type Home, ownTable } from '../sql/own-tables.js';
import { quoteText } from '../sql/quote.js';
import { type IdRange, type Ids, sameIds } from './id-ranges.js';

/** The stale rows stand at `maintained`, and the sample at `cleaned`. */
export type Position = 'maintained' | 'cleaned';

/** By the name of the table: a log, or an append table. */
export type Cursors = ReadonlyMap<string, Ids>;

export type Positions = Readonly<Record<Position, Cursors>>;

export const NO_CURSORS: Positions = { maintained: new Map(), cleaned: new Map() };

const ROWS_PER_INSERT = 5000;

/** MySQL 5 would read the greatest BIGINT UNSIGNED as -1 in a range on a signed id, so the ids are DECIMAL. */
export const createCursors = (home: Home): string =>
  `CREATE TABLE IF NOT EXISTS ${ownTable(home, CURSORS)} (view_id INT NOT NULL, position VARBINARY(10) NOT NULL, ` +
  'source VARBINARY(576) NOT NULL, first_id DECIMAL(20) NOT NULL, last_id DECIMAL(20) NOT NULL, ' +
  'PRIMARY KEY (view_id, position, source, first_id)) ' +
  "ENGINE=InnoDB COMMENT='Made by svc; remove with svc drop --all'";

/** A table's name in ASCII, which a stored view spells alike whatever its character set. */
export const sourceKey = (table: string): string => encodeURIComponent(table);

/** By the view's id. */
export async function readCursors(session: Session, home: Home): Promise<(view: number) => Positions> {
  const sql = `SELECT view_id, position, source, first_id, last_id FROM ${ownTable(home, CURSORS)} ORDER BY 1, 2, 3, 4`;
  const rows = (await unless([NO_SUCH_TABLE], session.result(sql)))?.rows ?? [];
  const at = (view: number, position: Position): Cursors => {
    const cursors = new Map<string, IdRange[]>();
    for (const [id, own, source, first, last] of rows) {
      if (id !== view || String(own) !== position) continue;
      const table = decodeURIComponent(String(source));
      const ids = cursors.get(table) ?? [];
      ids.push([BigInt(String(first)), BigInt(String(last))]);
      cursors.set(table, ids);
    }
    return cursors;
  };
  return (view) => ({ maintained: at(view, 'maintained'), cleaned: at(view, 'cleaned') });
}

export async function saveCursors(
  session: Session,
  view: Home & { readonly id: number; readonly cursors: Positions },
  position: Position,
  cursors: Cursors,
): Promise<void> {
  if ([...cursors].every(([source, ids]) => sameIds(ids, view.cursors[position].get(source) ?? []))) return;
  await session.run(`DELETE FROM ${ownTable(view, CURSORS)} WHERE view_id = ${view.id} AND position = '${position}'`);
  const rows = [...cursors].flatMap(([source, ids]) =>
    ids.map((range) => `(${view.id}, '${position}', ${quoteText(sourceKey(source))}, ${range.join(', ')})`),
  );
  for (let i = 0; i < rows.length; i += ROWS_PER_INSERT)
    await session.run(`INSERT INTO ${ownTable(view, CURSORS)} VALUES ${rows.slice(i, i + ROWS_PER_INSERT).join(', ')}`);
}
