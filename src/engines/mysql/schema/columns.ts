// A table's columns and their types, from what the server shows of them.
import type { ColumnType, TableColumn, TypeFamily } from '../../../views/algebra/tree/types.js';
import { type Session, unless, withCleanup } from '../server/session.js';
import { escapedText, quoteName } from '../sql/quote.js';

const FAMILIES: readonly (readonly [RegExp, TypeFamily])[] = [
  [/^((tiny|small|medium|big)?int\b|decimal|year)/, 'exact'],
  [/^(float|double)/, 'float'],
  [/^((var)?char|(tiny|medium|long)?text|enum|set)/, 'text'],
  [/^((var)?binary|(tiny|medium|long)?blob|uuid|inet[46])/, 'binary'],
  [/^bit/, 'bit'],
  [/^datetime/, 'datetime'],
  [/^date/, 'date'],
  [/^timestamp/, 'timestamp'],
  [/^time/, 'time'],
];

/** Under these, WEIGHT_STRING is not the same for exactly the values that are equal. */
const MISWEIGHED = /uca1400.*_ai_cs$|^(big5_chinese|tis620_thai_nopad)/;
const UNESCAPED: Readonly<Record<string, string>> = { 0: '\0', n: '\n', r: '\r' };

function membersIn(declared: string): string[] {
  return [...declared.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = '']) =>
    text.replace(/['\\](.)/g, (_, escaped: string) => UNESCAPED[escaped] ?? escaped),
  );
}

function columnType(shown: string, collation: string | null): ColumnType {
  // A closing comment says how the column is stored, as in `blob /*M!100301 COMPRESSED*/`.
  const declared = shown.replace(/ \/\*[^']*\*\/$/, '');
  const family = FAMILIES.find(([pattern]) => pattern.test(declared))?.[1] ?? 'other';
  const scale = /^(?:decimal|float|double)\(\d+,(\d+)\)|^(?:datetime|timestamp|time)\((\d)\)/.exec(declared);
  const type: ColumnType = {
    sql: declared,
    family,
    scale: Number(scale?.[1] ?? scale?.[2] ?? 0),
    ...(/^(enum|set)/.test(declared) && { members: membersIn(declared) }),
    ...((declared === 'json' || MISWEIGHED.test(collation ?? '')) && { unhashable: true }),
  };
  // MariaDB's UUID equals its own text, but not byte for byte.
  if (/^(uuid|inet)/.test(declared)) return { ...type, collation: declared };
  if (family !== 'text') return type;
  if (collation === null || collation === 'binary')
    return { ...type, sql: `${declared} CHARACTER SET binary`, family: 'binary' };
  return { ...type, sql: `${declared} COLLATE ${collation}`, collation };
}

/** No privilege, a read-only transaction, or any transaction under GTID. */
const NO_TEMPORARY_TABLES = [1044, 1792, 1787];

/** The server shows a member's characters beyond U+FFFF as "?". A copy of the column gives them by position. */
async function withTrueMembers(session: Session, table: string, name: string, type: ColumnType): Promise<ColumnType> {
  const { members = [], collation = '' } = type;
  if (!/^utf(8mb4|16|32)/.test(collation) || !members.some((member) => member.includes('?'))) return type;
  const kind = type.sql.startsWith('set') ? 'set' : 'enum';
  const positions = members.map((_, i) => `(${i}, ${kind === 'set' ? 1n << BigInt(i) : i + 1})`);
  const column = quoteName(name);
  const copy = `CREATE TEMPORARY TABLE _svc_members (_svc_id INT PRIMARY KEY) SELECT ${column} FROM ${table} LIMIT 0`;
  if (!(await unless(NO_TEMPORARY_TABLES, session.run(copy)))) return type;
  const { rows } = await withCleanup(
    async () => {
      await session.run(`INSERT INTO _svc_members (_svc_id, ${column}) VALUES ${positions.join(', ')}`);
      return session.result(`SELECT ${column} FROM _svc_members ORDER BY _svc_id`);
    },
    () => session.run('DROP TEMPORARY TABLE _svc_members'),
  );
  const found = rows.map(([member]) => String(member));
  return { ...type, members: found, sql: `${kind}(${found.map(escapedText).join(',')}) COLLATE ${collation}` };
}

export async function columnsOfTable(session: Session, table: string): Promise<TableColumn[]> {
  type Row = { Field: string; Type: string | Buffer; Collation: string | null; Null: string; Extra: string };
  const columns: TableColumn[] = [];
  for (const row of await session.rows<Row>(`SHOW FULL COLUMNS FROM ${table}`)) {
    columns.push({
      name: row.Field,
      type: await withTrueMembers(session, table, row.Field, columnType(String(row.Type), row.Collation)),
      nullable: row.Null === 'YES',
      invisible: /INVISIBLE/i.test(row.Extra),
    });
  }
  return columns;
}
