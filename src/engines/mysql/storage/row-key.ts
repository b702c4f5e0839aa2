// Stored rows are clustered by their band and then by the view's own key, so that a change in key order is written
// page by page, and a client's lookup has an index. What cannot stand in a primary key gets a stand-in:
//   orderkey INT NOT NULL  ->  itself        day DATE NULL  ->  day IS NULL, day + 0        anything else  ->  a digest
import { neverNull } from '../../../views/algebra/properties/equalities.js';
import { splitAggregate } from '../../../views/algebra/properties/split-aggregate.js';
import { column, type ColumnId } from '../../../views/algebra/tree/expr.js';
import { nodesOf, outputsOf, scansOf } from '../../../views/algebra/tree/traverse.js';
import { type ColumnType, identifiesRows, isYear } from '../../../views/algebra/tree/types.js';
import {
  HASH,
  payloadOf,
  type RowKeyColumn,
  sampledTree,
  storedNameOf,
  type TypedColumn,
  unitOf,
  type ViewDefinition,
} from '../../../views/algebra/view/definition.js';
import { keyValue } from '../../../views/algebra/view/row-key.js';
import { required, zip } from '../../../required.js';
import { MOST_INDEXED_BYTES, stringBytes } from '../sql/columns.js';
import { newRenderer } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from './catalog.js';

/** Within what InnoDB and MyISAM allow a key, with room for the band, the hash and two digests. */
const MOST_BYTES = 900;
const MOST_COLUMNS = 10;
const NUMBER_BYTES = 31;

const isNumberLike = ({ family }: ColumnType): boolean => ['exact', 'date', 'datetime', 'time'].includes(family);

/** Infinite for a type that a primary key cannot hold, or would compare otherwise than the view does. */
function keyBytes(type: ColumnType): number {
  if (isNumberLike(type)) return NUMBER_BYTES;
  const bytes = identifiesRows(type) ? stringBytes(type) : undefined;
  return bytes && bytes <= MOST_INDEXED_BYTES ? bytes + 2 : Infinity;
}

class RowKeyBuilder {
  readonly columns: RowKeyColumn[] = [];
  private bytes = 0;
  private readonly notNull: ReadonlySet<ColumnId>;

  constructor(private readonly definition: ViewDefinition) {
    this.notNull = neverNull(nodesOf(definition.tree));
  }

  /** The columns of one call are a run of the key, so that rows can be found by those of the first. */
  add(columns: readonly (TypedColumn & { id: ColumnId })[]): void {
    const digested: string[] = [];
    for (const { id, name, type } of columns) {
      const fits = this.columns.length < MOST_COLUMNS && this.bytes + keyBytes(type) <= MOST_BYTES;
      if (fits && this.notNull.has(id)) this.columns.push({ name, of: [name], as: 'itself' });
      else if (fits && isNumberLike(type)) (['null', 'number'] as const).forEach((as) => this.standIn(as, [name]));
      else digested.push(name);
      if (!digested.includes(name)) this.bytes += keyBytes(type);
    }
    if (digested.length > 0) this.standIn('equal digest', digested);
  }

  addWholeRow(): void {
    this.standIn(
      'identical digest',
      this.definition.columns.map(({ name }) => name),
    );
  }

  private standIn(as: RowKeyColumn['as'], of: readonly string[]): void {
    this.columns.push({ name: `_svc_row${this.columns.length}`, of, as });
  }
}

function rowKeyOf(definition: ViewDefinition): RowKeyColumn[] {
  const { key, grouping, tree, types } = definition;
  const { plan } = definition;
  const builder = new RowKeyBuilder(definition);
  const stored = (ids: readonly ColumnId[]): ViewDefinition['columns'] =>
    [...new Set(ids)].flatMap((id) => definition.columns.find((candidate) => candidate.id === id) ?? []);
  const partition = plan === 'nested-totals' ? [] : (definition.partition ?? []);
  const rest = key?.filter((id) => !partition.includes(id));
  builder.add(stored(partition));

  // A computed value can differ from another in digits that are not stored, so only base columns are trusted here.
  const isBase = (id: ColumnId): boolean =>
    identifiesRows(types[id]) && scansOf(tree).some((scan) => outputsOf(scan).includes(id));
  if (grouping) {
    const { keys } = required(splitAggregate(sampledTree(definition)), 'GROUP BY').aggregate;
    const groups = zip(keys, grouping.keys).map(([{ id }, named]) => ({ ...named, id }));
    const needed = key?.every((id) => groups.some((group) => group.id === id))
      ? groups.filter(({ id }) => key.includes(id))
      : groups;
    builder.add(needed.filter(({ id }) => !partition.includes(id)));
  } else {
    if (rest && (plan === 'keyed-rows' || rest.every(isBase))) builder.add(stored(rest));
    // A server's GROUP BY can keep apart what its own comparison finds equal, such as 0 and -0.
    const isExact = rest?.every(isBase) && builder.columns.every(({ as }) => as !== 'equal digest');
    if (plan !== 'keyed-rows' && !isExact) builder.addWholeRow();
  }

  // A row whose unit changes must be another row, also within one band.
  const covered = builder.columns.flatMap(({ of }) => of);
  const fixesUnit = unitOf(definition).every((id) => covered.includes(storedNameOf(definition, id)));
  return fixesUnit ? builder.columns : [...builder.columns, { name: HASH, of: [HASH], as: 'itself' }];
}

/** The definition as this engine stores it. */
export function withRowKey(definition: ViewDefinition): ViewDefinition {
  return { ...definition, layout: 'by-band', rowKey: rowKeyOf(definition) };
}

/** For SQL on tables that are yet to be made. Format 1 stored its rows by hash. */
export const asBanded = (view: CatalogView): CatalogView =>
  view.definition.layout === 'by-band' ? view : { ...view, definition: withRowKey(view.definition) };

const typeOf = (definition: ViewDefinition, name: string): ColumnType =>
  required(
    payloadOf(definition).find((stored) => stored.name === name),
    `column ${name}`,
  ).type;

export function standInDefinitions(definition: ViewDefinition): string[] {
  return definition.rowKey.flatMap(({ name, of, as }) => {
    if (as === 'itself') return [];
    const type = typeOf(definition, required(of[0], 'key column'));
    const number = type.family === 'exact' && !isYear(type) ? type.sql : type.scale > 0 ? 'DECIMAL(20,6)' : 'BIGINT';
    return `${name} ${as === 'null' ? 'BOOLEAN' : as === 'number' ? number : 'BINARY(16)'} NOT NULL`;
  });
}

/** Each column of the row key, with its value for the stored columns of the table `alias`. */
export function rowKeySql({ definition, capture }: CatalogView, alias: string): [column: RowKeyColumn, sql: string][] {
  return definition.rowKey.map((part) => [
    part,
    newRenderer().expression(
      keyValue({ definition, digest: capture.digest }, part, column),
      (name) => `${alias}.${quoteName(name)}`,
    ),
  ]);
}
