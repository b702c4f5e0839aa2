// Follows a delete or an update down the foreign keys, as the server will, to the tables that a view reads.
import { interchangeable, type TableColumn, type TableIndex } from '../../../views/algebra/tree/types.js';
import { zip } from '../../../required.js';
import { sameName } from '../../../views/sql/scope.js';
import type { Session } from '../server/session.js';
import { quoteName } from '../sql/quote.js';
import { type Cascade, hasName, type Link } from './cascades.js';
import { columnsOfTable } from './columns.js';
import {
  columnNamesIn,
  createTableLines,
  foreignKeyOf,
  indexesOfTable,
  isCascadingKey,
  isGenerated,
  keysOf,
} from './table-text.js';

/** Its message says why a cascade's suspects cannot be logged. */
export class Untraceable extends Error {}

type RuledLink = Link & { readonly rules: string };

export interface LinkedTable {
  readonly columns: readonly TableColumn[];
  readonly indexes: readonly TableIndex[];
  /** The columns by which its rows are clustered. */
  readonly identity: readonly string[];
  /** The columns that the server fills in by itself when others change. */
  readonly derived: readonly string[];
  readonly generated: readonly string[];
  readonly links: readonly RuledLink[];
}

export type LinkedTables = ReadonlyMap<string, LinkedTable>;

/** For each updated column, the column of the first table whose new value it takes, or null for NULL. */
export type Changes = ReadonlyMap<string, string | null>;

export interface Route {
  readonly table: string;
  readonly links: readonly Link[];
  /** Absent if the rows are deleted. */
  readonly changes?: Changes;
}

/** Diamonds multiply the routes, and each is a statement in a trigger. */
const MOST_ROUTES = 64;

export async function readLinkedTables(session: Session, names: readonly string[]): Promise<LinkedTables> {
  const tables = new Map<string, LinkedTable>();
  for (const table of new Set(names)) {
    const lines = await createTableLines(session, table);
    const keys = lines.filter(isCascadingKey).map(foreignKeyOf);
    tables.set(table, {
      columns: await columnsOfTable(session, quoteName(table)),
      indexes: await indexesOfTable(session, table),
      identity: keysOf(lines).identity,
      derived: columnNamesIn(lines.filter((line) => isGenerated(line) || line.includes(' ON UPDATE '))),
      generated: columnNamesIn(lines.filter(isGenerated)),
      links: keys.flatMap(({ referenced: [parent, inOther], ...key }) =>
        parent && !inOther ? [{ ...key, table, parent }] : [],
      ),
    });
  }
  return tables;
}

/** InnoDB matches and copies bytes, which for other types is not what SQL does with the values. */
function assertAlike({ table, own, parent, targets }: Link, tables: LinkedTables): void {
  const typeOf = (of: string, name: string): TableColumn['type'] | undefined =>
    tables.get(of)?.columns.find((column) => sameName(column.name, name))?.type;
  for (const [name, target] of zip(own, targets)) {
    const [a, b] = [typeOf(table, name), typeOf(parent, target)];
    const isPlain = a && b && !a.members && !b.members && a.family !== 'timestamp' && a.family !== 'float';
    if (!isPlain || !interchangeable(a, b))
      throw new Untraceable(`a trigger cannot match ${table}.${name} with ${parent}.${target} as the server does`);
  }
}

function across(link: RuledLink, { links, changes }: Route): Route | undefined {
  const rule = new RegExp(`ON ${changes ? 'UPDATE' : 'DELETE'} (CASCADE|SET \\w+)`).exec(link.rules)?.[1];
  const copied = zip(link.own, link.targets).flatMap(([name, target]) =>
    [...(changes ?? [])].filter(([changed]) => sameName(changed, target)).map(([, value]) => [name, value] as const),
  );
  if (!rule || (changes && copied.length === 0)) return undefined;
  if (rule === 'SET DEFAULT') throw new Untraceable(`a foreign key of ${link.table} has SET DEFAULT`);
  const next = rule === 'SET NULL' ? new Map(link.own.map((name) => [name, null])) : changes && new Map(copied);
  return { table: link.table, links: [...links, link], changes: next };
}

/** The routes to the tables in `read`, which gives the columns whose change matters. */
export function routesFrom(
  start: Omit<Route, 'links'>,
  tables: LinkedTables,
  cascades: readonly Cascade[],
  read: ReadonlyMap<string, readonly string[]>,
): Route[] {
  const updates = ({ table, changes }: Route, columns: readonly string[]): boolean =>
    columns.some((name) => hasName(changes?.keys() ?? [], name) || tables.get(table)?.generated.includes(name));
  const arrives = (route: Route): boolean =>
    read.has(route.table) && (!route.changes || updates(route, read.get(route.table) ?? []));
  const goesOn = (route: Route): boolean =>
    cascades.some(
      ({ table, onDelete, onUpdateOf }) =>
        table === route.table && (route.changes ? updates(route, onUpdateOf) : onDelete),
    );
  const links = [...tables.values()].flatMap((table) => table.links);
  const found: Route[] = [];
  const follow = (route: Route): void => {
    const referenced = cascades.find(({ table }) => table === route.table)?.onUpdateOf ?? [];
    const derived = route.changes && tables.get(route.table)?.derived.find((name) => hasName(referenced, name));
    if (derived) throw new Untraceable(`${route.table}.${derived} gets its new value from the server`);
    for (const link of links.filter(({ parent }) => parent === route.table)) {
      const next = across(link, route);
      if (!next || !(arrives(next) || goesOn(next))) continue;
      if (route.links.includes(link)) throw new Untraceable(`the foreign keys of ${link.table} form a cycle`);
      assertAlike(link, tables);
      if (arrives(next) && found.push(next) > MOST_ROUTES)
        throw new Untraceable(`it cascades along more than ${MOST_ROUTES} routes`);
      if (goesOn(next)) follow(next);
    }
  };
  follow({ ...start, links: [] });
  return found;
}
