// A cursor as a condition in SQL: its ranges of ids written out, or looked up in the table of cursors.
import { call, exists, type Expr, number, text } from '../../../views/algebra/tree/expr.js';
import { filter, join, type Rel } from '../../../views/algebra/tree/rel.js';
import { scansOf } from '../../../views/algebra/tree/traverse.js';
import { CURSORS } from '../sql/own-tables.js';
import type { CatalogView } from '../storage/catalog.js';
import { type Cursors, type Position, sourceKey } from '../storage/cursors.js';
import { complementOf, hasId, type Ids, idsFrom, searchIds, withoutIds } from '../storage/id-ranges.js';
import { logRows, type Sequence, type Unseen } from './feed.js';

/** With more ranges, the server takes longer to test each row against them than to look them up. */
const MOST_SPELLED = 64;
/** A binary search is quicker than testing more ranges than this in turn. */
const MOST_TESTED = 4;
/** In all the searches of one statement together, so that it fits MySQL 5's packet of 4 MB. */
const MOST_SEARCHED = 8192;

/** A join has a term for each set of its changed tables, and each term searches the cursors of its tables again. */
function searchesPerStatement({ definition }: CatalogView): number {
  const tables = scansOf(definition.tree).length;
  return tables * 2 ** tables;
}

/** For SQL that is stored, and so must look the cursors up each time that it runs. */
export function storedUnseen(view: number, position: Position): Unseen {
  const ranges = (sequence: Sequence, alias: string): { rel: Rel; hold(id: Expr): Expr } => {
    const { rel, value } = logRows(CURSORS, alias, ['view_id', 'position', 'source', 'first_id', 'last_id']);
    const own = [
      call('=', value('view_id'), number(view)),
      call('=', value('position'), text(position)),
      call('=', value('source'), text(sourceKey(sequence.table))),
    ];
    return {
      rel: filter(rel, ...own),
      hold: (id) => call('AND', call('>=', id, value('first_id')), call('<=', id, value('last_id'))),
    };
  };
  return {
    rows(sequence, rel, id) {
      const cursor = ranges(sequence, `${id.id}.cursor`);
      return join('ordered', cursor.rel, rel, cursor.hold(id));
    },
    has(sequence, id) {
      const cursor = ranges(sequence, 'cursor');
      return exists(filter(cursor.rel, cursor.hold(id)));
    },
  };
}

/** Before a view is built, it has seen nothing. */
export function cursorOf(view: CatalogView, position: Position, { table, first }: Sequence): Ids {
  return view.cursors[position].get(table) ?? idsFrom(first);
}

/** `within` narrows the rows to a few ranges of ids, by table. */
export function unseenAt(view: CatalogView, position: Position, within?: Cursors): Unseen {
  const stored = storedUnseen(view.id, position);
  return {
    rows(sequence, rel, id) {
      const [cursor, limits] = [cursorOf(view, position, sequence), within?.get(sequence.table)];
      const ids = limits ? withoutIds(cursor, complementOf(limits)) : cursor;
      if (ids.length <= MOST_SPELLED) return filter(rel, hasId(ids, id));
      const rows = stored.rows(sequence, rel, id);
      return limits ? filter(rows, hasId(limits, id)) : rows;
    },
    has(sequence, id) {
      const cursor = cursorOf(view, position, sequence);
      if (cursor.length <= MOST_TESTED) return hasId(cursor, id);
      // The table of cursors is the last resort, since the server reads through its ranges for every row.
      const fits = cursor.length * searchesPerStatement(view) <= MOST_SEARCHED;
      return fits ? searchIds(cursor, id) : stored.has(sequence, id);
    },
  };
}
