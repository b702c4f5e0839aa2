// What each statement of `init` is for, told by the object that it names.
import type { Statement } from '../../engine.js';

/** By the name of one of svc's tables, without `_svc_` and numbers. */
const TABLES = new Map([
  ['owner', "the mark that this database holds the application's views"],
  ['views', "the catalog, which has each view's definition and status"],
  ['cursors', 'the cursors, which say which log rows each view has yet to apply'],
  ['log', "a log, to which triggers write a table's changes"],
  ['view', "the table of the view's rows"],
  ['sample', 'the table of the sampled rows that a clean has changed'],
  ['changes', 'the table of sampled changes'],
  ['numbers', 'a table of numbers, for listing the ranges of the hash and the copies of a row'],
  ['kept', 'the table in which queries keep results for reuse'],
  ['outliers', "the outlier index's list of units"],
  ['outlier_rows', "the outlier index's rows"],
]);
const OF_CASCADES = 'a table that records where a foreign key may have cascaded';

const PURPOSES: readonly (readonly [start: RegExp, purpose: string])[] = [
  [/^CREATE DATABASE/, "Create the database for svc's tables."],
  [/^RENAME TABLE/, 'Move the record of the steps that have run.'],
  [/^INSERT INTO \S*_svc_\d+_numbers/, 'Fill the table of numbers.'],
  [/^INSERT/, 'Give the log a first row, whose loss would show that it was emptied.'],
  [/^ALTER TABLE \S*_svc_log/, 'Give the log the columns that this view needs.'],
  [/^(ALTER TABLE|CREATE INDEX|DROP INDEX)/, "Give the view the config's indexes."],
  [/^DROP TRIGGER/, 'Drop a trigger that is out of date.'],
  [/^CREATE (OR REPLACE )?TRIGGER \S+ BEFORE/, 'Note the rows to which a foreign key may cascade.'],
  [/^CREATE (OR REPLACE )?TRIGGER/, 'Log each change, or else that it could not be logged.'],
  [/^CREATE OR REPLACE ALGORITHM/, 'Make a subquery into a view, since this server allows none in the FROM of a view.'],
  [/^CREATE (OR REPLACE )?VIEW \S*_fresh`? /, 'Publish the fresh view, which has the exact rows.'],
  [/^CREATE (OR REPLACE )?VIEW \S*_estimate`? /, 'Publish the estimate view, whose weighted sums are estimates.'],
  [/^CREATE (OR REPLACE )?VIEW/, 'Publish a name that any client can read.'],
  [/^DROP/, 'Drop what is no longer used.'],
];

function purposeOf(sql: string): string {
  const table = /^CREATE TABLE .*?_svc_(?:\d+_)?([a-z_]+)\w*`? \(/.exec(sql)?.[1];
  if (table) return `Create ${TABLES.get(table) ?? OF_CASCADES}.`;
  return PURPOSES.find(([start]) => start.test(sql))?.[1] ?? "Change one of svc's own objects.";
}

export const described = (statements: readonly string[]): Statement[] =>
  statements.map((sql, i) => ({
    sql,
    purpose: sql === statements[i - 1] ? 'Once more, for statements that were prepared meanwhile.' : purposeOf(sql),
  }));
