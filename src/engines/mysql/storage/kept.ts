// Results of statements that read only a view's stored rows, kept in the database for the next query.
// An entry's digest covers the version of the rows that it was read from, and every refresh draws a new version in its
// own transaction. So no entry is ever removed: it stops matching, and the next result for its slot replaces it.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { gunzipSync, gzipSync } from 'node:zlib';
import { partsBehind } from '../../../views/algebra/properties/repeatable.js';
import type { Select } from '../../../views/algebra/tree/rel.js';
import type { Reading } from '../../engine.js';
import type { Cell, Result, ResultStream } from '../../result.js';
import type { Context } from '../server/context.js';
import { CONFLICTS } from '../server/error-numbers.js';
import { errorNumber, firstValue, type Session } from '../server/session.js';
import { rendererAt } from '../sql/dialect.js';
import { ownTable } from '../sql/own-tables.js';
import type { CatalogView } from './catalog.js';

const SLOTS = 256;
/** Of one result: as stored, and roughly as it is in memory. */
const MOST_STORED_BYTES = 256 * 1024;
const MOST_BYTES = 4 * 1024 * 1024;
/** A write that takes longer has met a lock, and is left behind. */
const PATIENCE_MS = 100;
const WITHOUT_WAITING = 'SET autocommit = 1, lock_wait_timeout = 1, innodb_lock_wait_timeout = 1';

/** What a result can depend on beside the view's own settings. A TIME that is used as a date takes today's. */
const SURROUNDINGS =
  "CONCAT_WS(',', VERSION(), CURDATE(), @@system_time_zone, @@collation_connection, @@max_sort_length, @@max_allowed_packet)";

export const keptName = ({ id }: CatalogView): string => `_svc_${id}_kept`;

export const keptTable = (view: CatalogView): string => ownTable(view, keptName(view));

export const createKeptTable = (view: CatalogView): string =>
  `CREATE TABLE ${keptTable(view)} (_svc_slot SMALLINT NOT NULL PRIMARY KEY, _svc_digest BINARY(32) NOT NULL, ` +
  '_svc_result MEDIUMBLOB NOT NULL) ENGINE=InnoDB ROW_FORMAT=DYNAMIC';

interface Place {
  readonly view: CatalogView;
  readonly slot: number;
  /** As an SQL literal. */
  readonly digest: string;
}

const digestOf = (...parts: unknown[]): Buffer => createHash('sha256').update(JSON.stringify(parts)).digest();
const literal = (bytes: Buffer): string => `X'${bytes.toString('hex')}'`;

function sizeOf(rows: readonly Cell[][]): number {
  let bytes = 0;
  for (const row of rows)
    for (const cell of row) bytes += typeof cell === 'string' || Buffer.isBuffer(cell) ? 8 + cell.length : 8;
  return bytes;
}

function unpack(stored: Buffer): Result {
  const json = gunzipSync(stored).toString();
  const result = JSON.parse(json) as Result;
  if (!json.includes('"Buffer"')) return result;
  // A reviver would be called for every number, and take longer than the rest of the query.
  for (const row of result.rows) {
    row.forEach((cell, i) => {
      const written = cell as { readonly type?: string; readonly data: number[] } | null;
      if (typeof cell === 'object' && written?.type === 'Buffer') row[i] = Buffer.from(written.data);
    });
  }
  return result;
}

function versionBehind(select: Select, { id, status }: CatalogView): string | undefined {
  const parts = partsBehind(select);
  if (!parts?.every(({ view, part }) => view === id && typeof part === 'string')) return undefined;
  return parts.every(({ part }) => part === 'view' || part === 'numbers') ? status.rowsVersion : status.sampleVersion;
}

/** A write to a replica could stop replication, even where the account may write. A mark begins with its server's id. */
async function takesWrites(session: Session, { status }: CatalogView): Promise<boolean> {
  const sql = `SELECT @@read_only IN ('0', 'OFF') AND (@@server_id & 255) = ${BigInt(status.mark) >> 56n}`;
  return (await firstValue(session, sql)) === '1';
}

function impatiently(write: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('The write is waiting.')), PATIENCE_MS);
    write.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Serves one snapshot. */
export class KeptResults {
  private readonly unsaved = new Map<string, { readonly view: CatalogView; readonly sql: string }>();
  private surroundings?: string;

  constructor(private readonly context: Context) {}

  /** The view must have been read from the catalog in this snapshot. */
  of(view: CatalogView): Reading {
    const { session } = this.context;
    return {
      read: async (select) => {
        const { sql, place, kept } = await this.lookUp(view, select);
        if (kept) return kept;
        const result = await session.result(sql);
        if (place && sizeOf(result.rows) <= MOST_BYTES) this.note(place, result);
        return result;
      },
      stream: async (select) => {
        const { sql, place, kept } = await this.lookUp(view, select);
        if (kept) return { columns: kept.columns, batches: Readable.from([kept.rows]) };
        const stream = await session.stream(sql);
        return place ? { columns: stream.columns, batches: this.noting(place, stream) } : stream;
      },
    };
  }

  /** After the snapshot, and on a connection of its own, which can be dropped in the middle of a statement. */
  async save(spare: () => Promise<Session>): Promise<void> {
    const { session } = this.context;
    let own: Session | undefined;
    try {
      const statements: string[] = [];
      for (const { view, sql } of this.unsaved.values()) if (await takesWrites(session, view)) statements.push(sql);
      if (statements.length === 0) return;
      own = await spare();
      for (const sql of [WITHOUT_WAITING, ...statements]) await impatiently(own.run(sql));
    } catch {
      // The query has its answer, whatever is in the way.
      await own?.close();
    }
  }

  private async lookUp(view: CatalogView, select: Select): Promise<{ sql: string; place?: Place; kept?: Result }> {
    const { session, settings } = this.context;
    const sql = rendererAt(view).select(select);
    const version = versionBehind(select, view);
    if (version === undefined) return { sql };
    this.surroundings ??= await firstValue(session, `SELECT ${SURROUNDINGS}`);
    const slot = digestOf(sql).readUInt32BE() % SLOTS;
    const digest = literal(digestOf(sql, version, settings.semantics, this.surroundings));
    const place = { view, slot, digest };
    const found = await session
      .result(`SELECT _svc_result FROM ${keptTable(view)} WHERE _svc_slot = ${slot} AND _svc_digest = ${digest}`)
      .catch((error: unknown) => {
        // These end the snapshot.
        if (CONFLICTS.includes(errorNumber(error) ?? 0)) throw error;
      });
    if (!found) return { sql };
    const stored = found.rows[0]?.[0];
    try {
      return { sql, place, kept: Buffer.isBuffer(stored) ? unpack(stored) : undefined };
    } catch {
      // It is damaged, and will be replaced.
      return { sql, place };
    }
  }

  private note({ view, slot, digest }: Place, { columns, rows }: Result): void {
    const stored = gzipSync(JSON.stringify({ columns, rows }), { level: 1 });
    if (stored.length > MOST_STORED_BYTES) return;
    const sql = `REPLACE INTO ${keptTable(view)} VALUES (${slot}, ${digest}, ${literal(stored)})`;
    this.unsaved.set(`${view.id} ${slot}`, { view, sql });
  }

  /** Only a stream that was read to its end is kept. */
  private async *noting(place: Place, { columns, batches }: ResultStream): AsyncGenerator<readonly Cell[][]> {
    const seen: (readonly Cell[][])[] = [];
    let bytes = 0;
    for await (const batch of batches) {
      if (bytes <= MOST_BYTES) {
        bytes += sizeOf(batch);
        seen.push(batch);
      }
      yield batch;
    }
    if (bytes <= MOST_BYTES) this.note(place, { columns, rows: seen.flat() });
  }
}
