// The compiler's pure half on a fixed schema. Computed columns, which a server would type, are all integers here.
import { assembleDefinition } from '../../src/views/algebra/compile/assemble.js';
import { bestUnit, unitCandidates } from '../../src/views/algebra/compile/units.js';
import { keyOf } from '../../src/views/algebra/properties/keys.js';
import type { ColumnType, TableSchema } from '../../src/views/algebra/tree/types.js';
import { readView, type BoundStatement } from '../../src/views/sql/read.js';
import { inferTypes } from '../../src/views/compile/infer-types.js';

const INT: ColumnType = { sql: 'int', family: 'exact', scale: 0 };
const TYPES: Record<string, ColumnType> = {
  rating: { sql: 'double', family: 'float', scale: 0 },
  code: { sql: 'varchar(9)', family: 'text', scale: 0, collation: 'utf8mb4_bin' },
  created: { sql: 'datetime', family: 'datetime', scale: 0 },
};

/** `!` marks the primary key and `?` a column that can be NULL. Every column leads an index. */
function table(name: string, approximateRows: number, spelled: string): TableSchema {
  const columns = spelled.split(' ').map((text) => {
    const [, column, mark] = /(\w+)(.?)/.exec(text)!;
    return { name: column, type: TYPES[column] ?? INT, nullable: mark === '?', isKey: mark === '!' };
  });
  const key = columns.filter(({ isKey }) => isKey).map((column) => column.name);
  const indexes = columns.map((column) => ({ columns: [column.name], unique: false }));
  return {
    name,
    columns,
    approximateRows,
    indexes: key.length > 0 ? [{ columns: key, unique: true }, ...indexes] : indexes,
  };
}

export const TABLES = [
  table('video', 1e4, 'videoId! owner code rating'),
  table('visit', 1e6, 'id! videoId viewer? seconds created'),
  table('orders', 1e5, 'orderId! customer'),
  table('line', 4e5, 'orderId! number! price'),
  table('tag', 1e3, 'videoId word'),
];

const tableNamed = (name: string) => TABLES.find((candidate) => candidate.name === name)!;

export async function compile(sql: string, sampleBy?: string[]) {
  const bound = await readView(sql, {
    mode: {},
    mergesDerivedTables: true,
    describe: async ({ name }) => ({ kind: 'table', schema: tableNamed(name) }),
    tableNames: async () => [],
    storedFunctions: async () => new Map(),
  });
  const { rel: tree, outputs, types, labels } = bound as BoundStatement;
  await inferTypes({ typesOf: async ({ columns }) => columns.map(() => INT) }, tree, types);
  const ids = outputs.map(({ id }) => id);
  const key = keyOf(tree, ids, types);
  const hashing = { algorithm: 'md5', seed: 0 } as const;
  const candidates = unitCandidates(tree, key ?? ids, types, hashing).map((candidate) => ({
    ...candidate,
    values: 1e4,
  }));
  const unit =
    sampleBy?.map((name) => outputs.find((output) => output.name === name)!.id) ??
    bestUnit(candidates, (name) => tableNamed(name).approximateRows);
  const definition = assembleDefinition({
    ...{ name: 'v', sql, settings: {}, expanded: [], selectsAll: false },
    ...{ tree, outputs, types, labels, key, unit, hashing, hashAtCapture: true },
    capabilities: { overwritesRows: true, keepsExtremes: true, hashesExpressions: true },
  });
  return { ...definition, layout: 'by-band' as const };
}
