// Everything svc knows about a database is one immutable value, which names immutable Parquet tables.
import { deflateSync, inflateSync } from 'node:zlib';
import { numberedLog, type UntaggedDefinition, upgradeDefinition } from '../../views/algebra/view/upgrade.js';
import { SvcError } from '../../errors.js';
import type { StepRecord } from '../../load/loader.js';
import type { StoredView } from '../engine.js';
import { isHidden } from './properties.js';

/** Covers this value, the definitions in it, and the layout of the tables that it names. */
export const FORMAT = 4;
/** Older metastores hold at most 4,000 characters in a property. */
const CHUNKS = /.{1,3800}/g;

/** One delta's rows in one log. */
export interface Segment {
  readonly log: string;
  readonly table: string;
  /** Units whose hash is below this have had these changes. */
  readonly appliedBelow: number;
}

export type RowsPart = 'view' | 'sample' | 'changes' | 'outlierUnits' | 'outlierRows';

export interface SparkView extends StoredView {
  /** A part without a table is empty. */
  readonly parts: Readonly<Partial<Record<RowsPart, string>>>;
  /** The segments that wait, of all its logs. */
  readonly logs: readonly Segment[];
  /** The fingerprint that each logged table has, unless something other than svc has written to it. */
  readonly sources: Readonly<Record<string, string>>;
  readonly sinceClean: number;
  readonly sinceMaintenance: number;
}

/** A base table on its way to its next version. The strings that are no folders are fingerprints. */
export interface Move {
  readonly table: string;
  /** The table's own folder, and what it held before the change. */
  readonly home: string;
  readonly before: string;
  /** svc's table with the next version, its folder, and what that holds. */
  readonly version: string;
  readonly away: string;
  readonly after: string;
  /** Set while the table's own folder is being overwritten. */
  readonly copying?: boolean;
  /** Set once the version has been copied home. */
  readonly copy?: string;
}

export interface State {
  readonly views: readonly SparkView[];
  readonly records: Readonly<Record<string, StepRecord>>;
  /** Statements that point public names at this state. They can be run any number of times. */
  readonly switches: readonly string[];
  /** A change that is committed and unfinished, with the records from before it. Format 1 has none. */
  readonly moving?: { readonly moves: readonly Move[]; readonly records: State['records'] };
}

export const EMPTY: State = { views: [], records: {}, switches: [] };

export function tablesOf({ parts, logs }: SparkView): string[] {
  return [...Object.values(parts), ...logs.map(({ table }) => table)];
}

export function withView(state: State, view: SparkView): State {
  return { ...state, views: state.views.map((other) => (other.id === view.id ? view : other)) };
}

/** In hex, since Spark hides any property that happens to spell a word such as "token". */
export function toProperties(state: State): string {
  const chunks = deflateSync(JSON.stringify(state)).toString('hex').match(CHUNKS) ?? [];
  return [`'svc.format' = '${FORMAT}'`, ...chunks.map((chunk, i) => `'svc.state.${i}' = '${chunk}'`)].join(', ');
}

/** Format 1 rounded decimals and a few functions otherwise, so a change might not cancel the row that it stored. */
function fromFormat1(view: SparkView): SparkView {
  const corrected = /"name":"([-+*/]|AVG|CAST|SIGN|LEFT|RIGHT|SUBSTRING|REPEAT|ROW|INTERVAL OF)"|"value":"[\d-]+[ T]\d/;
  return corrected.test(JSON.stringify(view.definition.tree)) ? { ...view, outdated: true } : view;
}

/** Up to format 3, a view had a list of segments for each log, by its number. */
function fromFormat3(view: SparkView): SparkView {
  const old = view as unknown as { definition: UntaggedDefinition; logs: Omit<Segment, 'log'>[][] };
  const logs = old.logs.flatMap((segments, i) => segments.map((segment) => ({ ...segment, log: numberedLog(i) })));
  return { ...view, definition: upgradeDefinition(old.definition), logs };
}

export function fromProperties(properties: ReadonlyMap<string, string>): State {
  if ([...properties].some(([name, value]) => name.startsWith('svc.') && isHidden(value))) {
    throw new SvcError(
      'Spark hides the properties in which svc keeps its state.',
      'Have an administrator narrow spark.redaction.regex and spark.sql.redaction.options.regex, so that they match ' +
        'neither a name like svc.state.0 nor a run of hex digits.',
    );
  }
  const format = Number(properties.get('svc.format'));
  if (format > FORMAT) {
    throw new SvcError(
      `The views in this database are stored in format ${format}, and this svc reads only up to format ${FORMAT}.`,
      'Upgrade svc. Nothing was changed.',
    );
  }
  let hex = '';
  for (let i = 0; properties.has(`svc.state.${i}`); i++) hex += properties.get(`svc.state.${i}`);
  const state = JSON.parse(inflateSync(Buffer.from(hex, 'hex')).toString()) as State;
  const views = state.views.map((view) => (Object.hasOwn(view.definition, 'plan') ? view : fromFormat3(view)));
  return { ...state, views: format === 1 ? views.map(fromFormat1) : views };
}
