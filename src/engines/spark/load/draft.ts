// A base table with the uncommitted steps laid over it. Nothing that others can see changes here.
import { SvcError } from '../../../errors.js';
import type { WriteKind } from '../../../load/loader.js';
import { namesOf, quoteName } from '../quote.js';
import type { SparkTable } from '../schema.js';
import { COUNTED, typedAs, WEIGHT } from '../storage.js';
import type { Store } from '../store.js';
import { type Incoming, LINE } from './incoming.js';

const NTH = '_svc_nth';

const matching = (names: readonly string[], operator = '='): string =>
  names.map((name) => `t.${name} ${operator} s.${name}`).join(' AND ');

export class Draft {
  /** A SELECT of the table's rows after the steps so far. */
  rows: string;
  /** SELECTs of the steps' old and new images, with their weights. */
  readonly images: string[] = [];
  changes = 0;
  private readonly all: string;
  private readonly key: string[];

  constructor(
    private readonly store: Store,
    readonly table: SparkTable,
    readonly fingerprint: string,
  ) {
    this.all = namesOf(table.columns).join(', ');
    this.key = table.key.map(quoteName);
    this.rows = `SELECT ${this.all} FROM ${quoteName(table.name)}`;
  }

  async apply(kind: WriteKind, incoming: Incoming): Promise<number> {
    if (incoming.rows > 0)
      await (kind === 'insert'
        ? this.insert(incoming)
        : this.key.length > 0
          ? this.change(kind, incoming)
          : this.remove(incoming));
    this.changes += incoming.rows;
    return incoming.rows;
  }

  private async refuseLines({ name }: Incoming, lines: string, problem: string): Promise<void> {
    const [line] = await this.store.session.numbers(`SELECT MIN(${LINE}) FROM (${lines})`);
    if (line) throw new SvcError(`${name}:${line}: ${problem}`, 'Correct or remove that row.');
  }

  private async insert(incoming: Incoming): Promise<void> {
    const values = this.table.columns.map((column) =>
      incoming.columns.includes(column.name) ? quoteName(column.name) : typedAs('NULL', column),
    );
    const key = this.key.join(', ');
    if (key) {
      const keys = `SELECT ${key}, 0L AS ${LINE} FROM (${this.rows}) UNION ALL SELECT ${key}, ${LINE} FROM ${incoming.table}`;
      const repeated = `SELECT MAX(${LINE}) AS ${LINE} FROM (${keys}) GROUP BY ${key} HAVING COUNT(*) > 1 AND MAX(${LINE}) > 0`;
      await this.refuseLines(
        incoming,
        repeated,
        `Duplicate key: ${this.table.name} already has a row with this ${this.table.key.join(', ')}.`,
      );
    }
    this.images.push(`SELECT ${values.join(', ')}, 1 AS ${WEIGHT}, 1 AS ${COUNTED} FROM ${incoming.table}`);
    this.rows += ` UNION ALL SELECT ${values.join(', ')} FROM ${incoming.table}`;
  }

  /** Of several lines for one key, the last counts. */
  private async change(kind: WriteKind, incoming: Incoming): Promise<void> {
    const same = matching(this.key);
    const unmatched = `SELECT ${LINE} FROM ${incoming.table} s LEFT ANTI JOIN (${this.rows}) t ON ${same}`;
    await this.refuseLines(incoming, unmatched, `No row of ${this.table.name} has this ${this.table.key.join(', ')}.`);
    const ranked = `SELECT *, ROW_NUMBER() OVER (PARTITION BY ${this.key.join(', ')} ORDER BY ${LINE} DESC) AS ${NTH} FROM ${incoming.table}`;
    const values = this.table.columns.map(({ name }) => {
      const quoted = quoteName(name);
      return incoming.columns.includes(name) ? `IF(w.id < 0, t.${quoted}, s.${quoted}) AS ${quoted}` : `t.${quoted}`;
    });
    const weights = `(VALUES ${kind === 'update' ? '(-1, 0), (1, 1)' : '(-1, 1)'}) w(id, counted)`;
    const images = await this.store.write(
      `SELECT ${values.join(', ')}, w.id AS ${WEIGHT}, w.counted AS ${COUNTED} ` +
        `FROM (${this.rows}) t JOIN (${ranked}) s ON ${same} AND s.${NTH} = 1 CROSS JOIN ${weights}`,
    );
    this.images.push(`SELECT * FROM ${images}`);
    this.rows = `SELECT t.* FROM (${this.rows}) t LEFT ANTI JOIN ${images} s ON ${same} UNION ALL SELECT ${this.all} FROM ${images} WHERE ${WEIGHT} > 0`;
  }

  /** Without a key, each line removes one row that it matches. */
  private async remove(incoming: Incoming): Promise<void> {
    const given = incoming.columns.map(quoteName);
    const numbered = (source: string, order: string): string =>
      `(SELECT *, ROW_NUMBER() OVER (PARTITION BY ${given.join(', ')} ORDER BY ${order}) AS ${NTH} FROM ${source})`;
    const values = namesOf(this.table.columns)
      .map((name) => `t.${name}`)
      .join(', ');
    const pairs = await this.store.write(
      `SELECT ${values}, s.${LINE}, t.${NTH} FROM ${numbered(incoming.table, LINE)} s ` +
        `LEFT JOIN ${numbered(`(${this.rows})`, this.all)} t ON ${matching([...given, NTH], '<=>')}`,
    );
    await this.refuseLines(
      incoming,
      `SELECT ${LINE} FROM ${pairs} WHERE ${NTH} IS NULL`,
      `No row of ${this.table.name} matches.`,
    );
    this.images.push(`SELECT ${this.all}, -1 AS ${WEIGHT}, 1 AS ${COUNTED} FROM ${pairs}`);
    this.rows = `SELECT * FROM ((${this.rows}) EXCEPT ALL SELECT ${this.all} FROM ${pairs})`;
  }
}
