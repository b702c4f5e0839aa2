// svc's own tables are in the application's database, or in the one that the config names as `storage`.
import { quoteName } from './quote.js';

export const CATALOG = '_svc_views';
export const CURSORS = '_svc_cursors';

/** Each is absent for the application's database. They differ while `init` moves the views from one to another. */
export interface Home {
  readonly storage?: string;
  /** Where the catalog and the cursors are. */
  readonly catalogIn?: string;
}

/** Undefined for the application's database, which also has every table that is not svc's. */
export function databaseOf({ storage, catalogIn }: Home, table: string): string | undefined {
  if (table === CATALOG || table === CURSORS) return catalogIn;
  return table.startsWith('_svc_') ? storage : undefined;
}

/** `name` is SQL. */
export const inDatabase = (database: string | undefined, name: string): string =>
  database === undefined ? name : `${quoteName(database)}.${name}`;

/** The names of svc's tables need no quotes. */
export const ownTable = (home: Home, table: string): string => inDatabase(databaseOf(home, table), table);
