import type { TableConfig } from '../../../src/config/types.js';
import type { ServerName } from '../../support/index.js';
import { collationsOn, typesOn } from '../column-types.js';
import type { Choices } from './choices.js';

/** `other` is one type from all that the server has, drawn once for a schema. */
export type Kind = 'int' | 'text' | 'decimal' | 'float' | 'date' | 'other';

export interface Table {
  name: string;
  create: string;
  /** A generated column has no `value`. */
  columns: { name: string; kind: Kind; value?: () => string }[];
  /** The type of its column of kind `other`. */
  other?: ReturnType<typeof typesOn>[number];
  /** Its id is AUTO_INCREMENT, and the changes keep this promise. */
  promise?: TableConfig;
}

const TEXTS = ["'a'", "'A'", "'ä'", "'a  '", "'b'", "'B'", "'c,'", "''", "'N'", "'it''s'"];
const KEYS = [
  'PRIMARY KEY (id)',
  'PRIMARY KEY (id)',
  'PRIMARY KEY (id), KEY (k)',
  'PRIMARY KEY (k, id)',
  'PRIMARY KEY (s)',
  'UNIQUE (id)',
  'KEY (k)',
  '',
];

const APPEND_KEYS = ['PRIMARY KEY (id)', 'PRIMARY KEY (id), KEY (k)', 'PRIMARY KEY (s), UNIQUE (id)'];

/**
 * Few distinct values, so that joins match, groups collide and rows repeat. Without a server, the tables keep to what
 * every engine has.
 */
export function randomTables(random: Choices, server?: ServerName): Table[] {
  const collation = random.pick(collationsOn(server ?? 'mysql56'));
  const other = server && random.pick(typesOn(server));
  const isNew = /mysql8|mariadb/.test(server ?? '');
  return ['a', 'b', 'c'].map((name) => {
    const promise =
      server && random.chance(35) ? { table: name, append: 'id', immutable: random.chance(20) } : undefined;
    const key = random.pick(promise ? APPEND_KEYS : KEYS);
    const hidden = (columnName: string) => (isNew && columnName !== 'k' && random.chance(25) ? ' INVISIBLE' : '');
    const column = (columnName: string, kind: Kind, type: string, values: readonly (string | number)[]) => {
      const counts = promise && columnName === 'id';
      const nullable = !counts && !new RegExp(`PRIMARY KEY \\([^)]*\\b${columnName}\\b`).test(key) && random.chance(70);
      const value = () => (nullable && random.chance(15) ? 'NULL' : String(random.pick(values)));
      const rest = nullable ? `NULL${hidden(columnName)}` : `NOT NULL${counts ? ' AUTO_INCREMENT' : ''}`;
      return { name: columnName, kind, value, definition: `${columnName} ${type} ${rest}` };
    };
    const generated = (columnName: string, kind: Kind, as: string) => ({
      name: columnName,
      kind,
      definition: `${columnName} ${as} ${random.pick(['VIRTUAL', 'STORED'])}${hidden(columnName)}`,
    });
    const columns = [
      column('id', 'int', random.pick(['INT', 'BIGINT', 'SMALLINT']), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]),
      column('k', 'int', random.pick(['INT', 'TINYINT']), [0, 1, 2, 3]),
      column('x', 'int', 'INT', [-2, 0, 1, 2, 3, 7]),
      column('s', 'text', `${random.pick(['VARCHAR(20)', 'CHAR(8)'])} COLLATE ${collation}`, TEXTS),
      column('d', 'decimal', random.pick(['DECIMAL(6,2)', 'DECIMAL(8,3)']), [-1.5, 0, 1, 2, 2.25]),
      column('f', 'float', random.pick(['DOUBLE', 'FLOAT']), [-0.5, 0, 1, 2.25, 1024]),
      column('t', 'date', random.pick(['DATE', 'DATE', 'DATETIME', 'TIMESTAMP']), [
        "'2020-01-01'",
        "'2020-01-02'",
        "'2021-06-30'",
      ]),
      ...(other ? [column('o', 'other', other.sql, other.values)] : []),
      ...(server && server !== 'mysql56' && random.chance(40) ? [generated('g', 'int', 'INT AS (x + k)')] : []),
    ];
    const definitions = columns.map(({ definition }) =>
      definition.replace(/TIMESTAMP\S* NOT NULL/, "$& DEFAULT '2020-01-01'"),
    );
    const create = `CREATE TABLE ${name} (${[...definitions, key].filter(Boolean).join(', ')})`;
    return { name, columns, create, other, promise };
  });
}

const writable = ({ columns }: Table) => columns.flatMap(({ name, value }) => (value ? [{ name, value }] : []));

export function randomInsert(random: Choices, table: Table, most = 4) {
  const columns = writable(table).filter(({ name }) => !table.promise || name !== 'id');
  const rows = random.some(1, most, () => `(${columns.map(({ value }) => value()).join(', ')})`);
  const verbs = ['INSERT IGNORE', 'INSERT IGNORE', ...(table.promise?.immutable ? [] : ['REPLACE'])];
  const into = `${table.name} (${columns.map(({ name }) => name).join(', ')})`;
  return `${random.pick(verbs)} INTO ${into} VALUES ${[...rows, ...(random.chance(20) ? rows : [])].join(',\n')}`;
}

export function randomChange(random: Choices, tables: readonly Table[]) {
  const table = random.pick(tables);
  const where = () => {
    const { name, value } = random.pick(writable(table).slice(0, 4));
    return `WHERE ${name} ${random.pick(['<=>', '<=>', '<', '>'])} ${value()}${random.chance(30) ? ' LIMIT 1' : ''}`;
  };
  const assignments = () =>
    random
      .some(1, 2, () => random.pick(writable(table)))
      .map(({ name, value }) => `${name} = ${value()}`)
      .join(', ');
  if (table.promise?.immutable) return randomInsert(random, table);
  const replaceById = () => {
    const columns = writable(table);
    const values = columns.map(({ name, value }) => (name === 'id' ? name : value()));
    const ids = `(SELECT id FROM ${table.name} WHERE id > 0 AND id % 3 = ${random.below(3)} LIMIT 1) ids`;
    return `REPLACE INTO ${table.name} (${columns.map(({ name }) => name).join(', ')}) SELECT ${values.join(', ')} FROM ${ids}`;
  };
  return random.oneOf(
    () => (table.promise && random.chance(40) ? replaceById() : randomInsert(random, table)),
    () => `${randomInsert(random, table).replace('REPLACE', 'INSERT IGNORE')} ON DUPLICATE KEY UPDATE x = 3`,
    () => `UPDATE IGNORE ${table.name} SET ${assignments()} ${where()}`,
    () => `UPDATE IGNORE ${table.name} SET ${assignments()} ${where()}`,
    () => `DELETE FROM ${table.name} ${random.chance(10) ? '' : where()}`,
  );
}
