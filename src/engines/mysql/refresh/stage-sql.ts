// One INSERT ... SELECT stages a plan's rows together with the ids that it sees where the cursors are still open. Being one
// statement, it sees one snapshot; being ids, they name exactly what it saw, in whatever order writers commit.
import { printable } from '../../../format.js';
import { zip } from '../../../required.js';
import type { KeySet } from '../../../views/algebra/refresh/key-set.js';
import { type RefreshPlan, type Term, weighted } from '../../../views/algebra/refresh/terms.js';
import { column, NULL } from '../../../views/algebra/tree/expr.js';
import { distinct } from '../../../views/algebra/tree/rel.js';
import { nodesOf, substitute } from '../../../views/algebra/tree/traverse.js';
import type { ColumnType } from '../../../views/algebra/tree/types.js';
import {
  COPIES,
  type Grouping,
  HASH,
  payloadOf,
  stateOf,
  type TypedColumn,
  unitOf,
} from '../../../views/algebra/view/definition.js';
import type { Statement } from '../../engine.js';
import { isConstant, Renderer } from '../../sql/renderer.js';
import type { Sequence } from '../capture/feed.js';
import { rowsWithIds } from '../capture/survey.js';
import { columnDefinitions, namesOf, stringBytes } from '../sql/columns.js';
import { rendererAt } from '../sql/dialect.js';
import { digestSql } from '../sql/hashing.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Cursors } from '../storage/cursors.js';
import { coarsened } from '../storage/id-ranges.js';
import { ID, ROW_KIND } from '../storage/logs.js';

export const STAGE = '_svc_stage';
/** The column that says what a staged row is: one of `KINDS`, or from 0 up, an id seen in the sequence of that index. */
export const KIND = '_svc_kind';
export const KINDS = {
  added: -1,
  removedKey: -2,
  removedRow: -3,
  addedFirst: -4,
  /** For verification: the rows that svc's reading of the SQL gives, the server's, and the fresh view's. */
  byTree: -5,
  byServer: -6,
  byFreshView: -7,
  /** The greatest id of an append table. The column of copies holds the index of its sequence. */
  topId: -8,
  totals: -9,
};

const WIDEST_IN_MEMORY = 2000;

const OWN = {
  [KIND]: 'SMALLINT',
  [HASH]: 'INT UNSIGNED',
  [ID]: 'BIGINT UNSIGNED',
  [COPIES]: 'BIGINT',
};

/** A MEMORY table gives each row its full width, and holds no BLOB. */
export function bytesInMemory({ definition }: CatalogView): number {
  const isBlob = ({ family, sql }: ColumnType): boolean => family === 'other' || /^\w*(text|blob|json)/.test(sql);
  const bytes = payloadOf(definition).reduce(
    (sum, { type }) => sum + (isBlob(type) ? Infinity : (stringBytes(type) ?? 16)),
    32,
  );
  return bytes > WIDEST_IN_MEMORY ? Infinity : bytes;
}

/** Neither engine writes a redo log, and both are made in no time. It needs no key, but a server may insist on one. */
export function createStage(view: CatalogView, engine: 'MEMORY' | 'MyISAM', withKey = false): string {
  const columns = [
    ...Object.entries(OWN).map(([name, type]) => `${name} ${type} NULL`),
    ...columnDefinitions(payloadOf(view.definition)),
    ...(withKey ? ['_svc_key BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY'] : []),
  ];
  return `CREATE TEMPORARY TABLE ${STAGE} (${columns.join(', ')}) ENGINE=${engine}`;
}

/** Groups text by its bytes: 'a' and 'A' are one group of the view, whose row must show a spelling that still exists. */
export function groupBySql({ capture }: CatalogView, keys: readonly (readonly [TypedColumn, string])[]): string {
  const exact = keys.map(([{ type }, value]) =>
    ['text', 'binary', 'other'].includes(type.family) ? digestSql(capture.digest, [value], [type], 'identical') : value,
  );
  return ` GROUP BY ${exact.filter((sql) => !isConstant(sql)).join(', ') || "''"}`;
}

class StageWriter {
  private readonly renderer: Renderer;
  private readonly payload: readonly TypedColumn[];
  readonly selects: Statement[] = [];

  constructor(private readonly view: CatalogView) {
    this.renderer = rendererAt(view);
    this.payload = payloadOf(view.definition);
  }

  addRows(term: Term, kind: number): void {
    const { hash, weight, values, source } = this.renderer.term(term);
    this.add(
      this.purposeOf(term, kind),
      source,
      { [KIND]: kind, [HASH]: hash, [COPIES]: weight },
      zip(this.view.definition.columns, values),
    );
  }

  addGroups(term: Term, kind: number, grouping: Grouping): void {
    const { keys, totals, extremes = [] } = grouping;
    const added = term.values.map((value, i) => (totals[i - keys.length] ? weighted(term.weight, value) : value));
    const { hash, values, source } = this.renderer.term({ ...term, values: added });
    const state = zip(stateOf(grouping), values).map(([stored, value], i): [TypedColumn, string] => {
      const extreme = extremes[i - keys.length - totals.length];
      if (i < keys.length) return [stored, value];
      return [
        stored,
        extreme ? `${extreme.expr.name}(${value})` : `IFNULL(${term.grouped ? value : `SUM(${value})`}, 0)`,
      ];
    });
    const groupBy = term.grouped ? '' : groupBySql(this.view, state.slice(0, keys.length));
    this.add(this.purposeOf(term, kind), source + groupBy, { [KIND]: kind, [HASH]: hash }, state);
  }

  addRemovedKeys({ rel, columns }: KeySet): void {
    const { definition } = this.view;
    const keys = new Map(zip(definition.partition ?? [], columns.map(column)));
    const hash = unitOf(definition).every((id) => keys.has(id)) ? substitute(definition.hash, keys) : NULL;
    const values = definition.columns.map(({ id }) => keys.get(id) ?? NULL);
    this.addRows(
      { rel: { kind: 'materialize', input: distinct(rel, columns) }, hash, weight: NULL, values },
      KINDS.removedKey,
    );
  }

  addSeenIds(sequences: readonly Sequence[], open: Cursors): void {
    sequences.forEach((sequence, i) => {
      const id = quoteName(sequence.id);
      this.add(
        `The ids that this statement sees in ${this.nameOf(sequence.table)}, for moving the cursor.`,
        ` FROM ${rowsWithIds(this.view, sequence, coarsened(open.get(sequence.table) ?? []))}`,
        { [KIND]: i, [ID]: `CAST(${id} AS UNSIGNED)` },
        [],
      );
      if (!sequence.append?.lostIds) return;
      const top = { [KIND]: KINDS.topId, [COPIES]: i, [ID]: `CAST(GREATEST(IFNULL(MAX(${id}), 0), 0) AS UNSIGNED)` };
      this.add(`The highest id in ${sequence.table}.`, ` FROM ${quoteName(sequence.table)}`, top, []);
    });
  }

  /** Calls a log by the table whose changes it holds. */
  private nameOf(table: string): string {
    const { capture, definition } = this.view;
    const log = capture.logs.find((place) => place.table === table)?.log;
    const logged = definition.logs.find(({ name }) => name === log);
    return logged ? `the log of ${logged.table}` : table;
  }

  private purposeOf({ rel }: Term, kind: number): string {
    const read = nodesOf(rel).flatMap((node) => {
      if (node.kind === 'scan') return [`the table ${node.table}`];
      if (node.kind !== 'stored') return [];
      return [typeof node.part === 'string' ? 'the stored rows' : this.nameOf(node.part.log)];
    });
    const added = this.view.definition.grouping ? "What to add to the groups' totals" : 'Rows to add';
    const what = kind === KINDS.removedKey ? 'Keys to recompute' : kind === KINDS.removedRow ? 'Rows to remove' : added;
    return `${what}, from ${[...new Set(read)].join(' and ') || "the view's SELECT"}.`;
  }

  private add(
    purpose: string,
    source: string,
    own: Record<string, string | number>,
    stored: readonly (readonly [TypedColumn, string])[],
  ): void {
    const payload = this.payload.map(({ name, type }) => {
      const value = stored.find(([candidate]) => candidate.name === name)?.[1];
      // A UNION turns BIT into text on some servers.
      return value === undefined ? 'NULL' : type.family === 'bit' ? `CAST(${value} AS UNSIGNED)` : value;
    });
    // Beside a bare NULL, MySQL 5.6 makes the ids signed, and the upper half would not fit.
    const absent = (name: string): string => (name === ID ? 'CAST(NULL AS UNSIGNED)' : 'NULL');
    this.selects.push({
      purpose,
      sql: `SELECT ${[...Object.keys(OWN).map((name) => own[name] ?? absent(name)), ...payload].join(', ')}${source}`,
    });
  }
}

/** The SELECTs for `fillStage`. `expected` is for verification: the view's rows as they should be, by kind. */
export function planSelects(
  view: CatalogView,
  plan: RefreshPlan,
  expected: ReadonlyMap<number, Term> = new Map(),
): Statement[] {
  const writer = new StageWriter(view);
  const { grouping } = view.definition;
  const add = (term: Term, kind: number): void =>
    grouping ? writer.addGroups(term, kind, grouping) : writer.addRows(term, kind);
  for (const term of plan.addedFirst ?? []) add(term, KINDS.addedFirst);
  for (const term of plan.terms) add(term, KINDS.added);
  if (typeof plan.removes !== 'string') writer.addRemovedKeys(plan.removes);
  for (const term of plan.removedRows ?? []) writer.addRows(term, KINDS.removedRow);
  for (const [kind, term] of expected)
    if (kind === KINDS.totals) add(term, kind);
    else writer.addRows(term, kind);
  return writer.selects;
}

export function seenIdSelects(view: CatalogView, sequences: readonly Sequence[], open: Cursors): Statement[] {
  const writer = new StageWriter(view);
  writer.addSeenIds(sequences, open);
  return writer.selects;
}

export function fillStage(view: CatalogView, selects: readonly Statement[]): Statement {
  const columns = [...Object.keys(OWN), ...namesOf(payloadOf(view.definition))];
  const insert = (parts: readonly string[]): string =>
    `INSERT INTO ${STAGE} (${columns.join(', ')})\n${parts.join('\nUNION ALL ')}`;
  return {
    purpose: `Work out the change in one statement, so on one snapshot. A log row with a negative ${ROW_KIND} is an old version.`,
    sql: insert(selects.map(({ sql }) => sql)),
    commented: insert(selects.map(({ purpose, sql }) => `-- ${printable(purpose)}\n${sql}`)),
  };
}
