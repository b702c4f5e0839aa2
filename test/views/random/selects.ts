import type { ServerName } from '../../support/index.js';
import type { Choices } from './choices.js';
import type { Kind, Table } from './tables.js';

interface Typed {
  sql: string;
  kind: Kind;
}

/** The columns are c0, c1, ... */
interface Relation {
  sql: string;
  kinds: Kind[];
}

const KINDS: Kind[] = ['int', 'int', 'int', 'text', 'text', 'decimal', 'float', 'date'];
const CONSTANTS: Record<Kind, string[]> = {
  int: ['1', '2'],
  text: ["'a'", "'b'"],
  decimal: ['1.00', '2.25'],
  float: ['1e0'],
  date: ["DATE '2020-01-02'"],
  other: ['(SELECT o FROM a WHERE 1 = 0)'],
};

/**
 * Writes each SELECT twice: as svc is given it, and in the SQL that every MySQL has. For Spark the two are the same,
 * and keep to what means the same there.
 */
export class SelectWriter {
  private names = 0;
  private readonly alternatives: [forSvc: string, forServer: string][] = [];
  private readonly commonTables: string[] = [];
  private readonly baseViews: string[] = [];
  private readonly kinds: Kind[];

  constructor(
    private readonly random: Choices,
    private readonly tables: readonly Table[],
    private readonly target: ServerName | 'spark',
    private readonly viewName = 'v',
  ) {
    this.kinds = target === 'spark' ? KINDS : [...KINDS, 'other', 'other'];
  }

  /** `baseViews` create the ordinary views that it reads. */
  view() {
    const { random, baseViews } = this;
    const sql = this.isMysql && random.chance(5) ? this.star() : this.limited(this.relation(random.pick([0, 1, 1, 2])));
    const prefix = this.commonTables.length > 0 ? `WITH ${this.commonTables.join(', ')} ` : '';
    const forSvc = this.spell(prefix + sql, 0);
    return { sql: forSvc, oracle: this.isMysql ? this.spell(sql, 1) : forSvc, baseViews };
  }

  /** Sums and counts over inner joins, sampled by the key of any one of their tables. */
  totalsByRecord() {
    const { random } = this;
    const unit = this.keyed();
    if (!unit) return undefined;
    let { sql: from, columns } = unit;
    for (const next of random.some(0, 2, () => this.source(0))) {
      from += ` JOIN ${next.sql} ON ${this.comparison(columns, next.columns)}`;
      columns = [...columns, ...next.columns];
    }
    if (random.chance(50)) from += ` WHERE ${this.condition(columns, false)}`;
    // svc refuses such a unit for groups that only the server can match.
    const kinds = this.tables[0].other?.unhashable ? KINDS : this.kinds;
    const keys = random.some(0, 2, () => this.value(columns, random.pick(kinds)));
    const amount = this.value(columns, random.pick(['int', 'decimal'])).replace('/', '*');
    const items = ['COUNT(*) AS n', `SUM(${amount}) AS s`, ...keys.map((key, i) => `${key} AS c${i}`)];
    if (random.chance(40)) items.push(`AVG(${this.value(columns, 'int')}) AS mean`);
    const sql = `SELECT ${items.join(', ')} FROM ${from}${keys.length > 0 ? ` GROUP BY ${keys.join(', ')}` : ''}`;
    return {
      sql,
      oracle: this.spell(sql, 1),
      joined: `SELECT ${['1', amount, ...keys].join(', ')} FROM ${from}`,
      sampleBy: unit.key.split(', '),
      baseViews: [],
    };
  }

  /** Sometimes a leaderboard. Sorting by every column leaves only equal rows to tie. */
  private limited({ sql, kinds }: Relation) {
    const { random } = this;
    // Sums of floats differ in their last digits, and an ENUM in a UNION sorts as text.
    if (!this.isMysql || kinds.some((kind) => kind === 'float' || kind === 'other') || !random.chance(15)) return sql;
    const order = kinds.map((_, i) => `c${i}${random.pick(['', ' DESC'])}`);
    const limit = `LIMIT ${random.pick([1, 2, 4])}${random.pick(['', '', ' OFFSET 1'])}`;
    // The server sorts by digits that it does not show, unless it has stored them.
    const stored = `SELECT * FROM (SELECT * FROM (${sql}) every LIMIT 1000000) stored_rows`;
    return `${this.either(sql, stored)} ORDER BY ${order.join(', ')} ${limit}`;
  }

  /** A table that has a primary key, and that key for the server, to which svc is left to add it. */
  private keyed(tables = this.tables) {
    const keyOf = ({ create }: Table) => /PRIMARY KEY \((.*?)\)/.exec(create)?.[1];
    const candidates = tables.filter(keyOf);
    if (candidates.length === 0) return undefined;
    const table = this.random.pick(candidates);
    const alias = `r${++this.names}`;
    const columns = table.columns.map(({ name, kind }) => ({ sql: `${alias}.${name}`, kind }));
    return { table, sql: `${table.name} ${alias}`, columns, key: keyOf(table)!.replace(/\w+/g, `${alias}.$&`) };
  }

  private sortKey(scope: readonly Typed[]) {
    const sortable = scope.filter(({ kind }) => kind !== 'other' && kind !== 'float');
    return `${this.random.pick(sortable).sql}${this.random.pick(['', ' DESC'])}`;
  }

  /** Over a table with a key, any function. Over other rows, those that give the same to rows that tie. */
  private windowed(depth: number, kinds: Kind[]): Relation {
    const { random } = this;
    const keyed = random.chance(60) ? this.keyed() : undefined;
    const { sql, columns } = keyed ?? this.from(depth);
    const parts = columns.filter(({ kind }) => kind !== 'other' && kind !== 'float');
    const partition = random.some(1, 2, () => random.pick(parts));
    const over = (ties = '', frame = '') => {
      const by = random.chance(80) ? partition : partition.slice(0, 1);
      return `OVER (PARTITION BY ${by.map((c) => c.sql).join(', ')} ORDER BY ${this.sortKey(columns)}${ties}${frame})`;
    };
    const inOrder = (frame = '') => over(this.isMysql ? this.either('', `, ${keyed!.key}`) : `, ${keyed!.key}`, frame);
    const items = kinds.map((kind) => {
      const shown = partition.find((column) => column.kind === kind);
      if (shown && random.chance(40)) return shown.sql;
      const of = (valueKind: Kind) => this.column(columns, valueKind) ?? '1';
      const makers = [
        ...(kind === 'int'
          ? [() => `${random.pick(['RANK()', 'DENSE_RANK()', 'COUNT(*)', `MAX(${of('int')})`])} ${over()}`]
          : []),
        ...(kind === 'decimal' ? [() => `SUM(${of('decimal')}) ${over()}`] : []),
        ...(keyed && kind === 'int' ? [() => `${random.pick(['ROW_NUMBER()', 'NTILE(2)'])} ${inOrder()}`] : []),
        ...(keyed && kind === 'decimal' ? [() => `SUM(${of('decimal')}) ${inOrder(' ROWS 1 PRECEDING')}`] : []),
        ...(keyed && kind !== 'other'
          ? [() => `${random.pick(['LAG', 'LEAD', 'FIRST_VALUE'])}(${of(kind)}) ${inOrder()}`]
          : []),
      ];
      return makers.length > 0 && random.chance(75) ? random.oneOf(...makers) : this.value(columns, kind);
    });
    const where = random.chance(30) ? ` WHERE ${this.condition(columns, false)}` : '';
    return { kinds, sql: `SELECT ${items.map((item, i) => `${item} AS c${i}`).join(', ')} FROM ${sql}${where}` };
  }

  /** A subquery for the first of the rows that match, or for a digest of their list. */
  private inKeyOrder(outer: readonly Typed[]) {
    const { random } = this;
    const inner = this.isMysql && this.keyed();
    if (!inner) return undefined;
    const rows = `FROM ${inner.sql} WHERE ${this.comparison(inner.columns, outer)}`;
    const value = this.column(inner.columns, 'int');
    const order = `${this.sortKey(inner.columns)}${this.either('', `, ${inner.key}`)}`;
    return random.chance(65)
      ? `(SELECT ${value} ${rows} ORDER BY ${order} LIMIT ${random.pick(['1', '1', '1, 1'])})`
      : `(SELECT CRC32(GROUP_CONCAT(${value}${this.either('', ` ORDER BY ${inner.key}`)})) % 7 ${rows})`;
  }

  /** A table to join on the id of the first of its rows that match, which may or may not be its whole key. */
  private picked(outer: readonly Typed[]) {
    const joined = this.isMysql && this.keyed();
    if (!joined) return undefined;
    const inner = this.keyed([joined.table])!;
    const rows = `FROM ${inner.sql} WHERE ${this.comparison(inner.columns, outer)}`;
    const [own, id] = [joined, inner].map(({ columns }) => columns.find(({ sql }) => sql.endsWith('.id'))!.sql);
    const order = `${this.sortKey(inner.columns)}${this.either('', `, ${inner.key}`)}`;
    const first = this.random.chance(70) ? `${id} ${rows} ORDER BY ${order} LIMIT 1` : `MAX(${id}) ${rows}`;
    return { ...joined, on: `${own} = (SELECT ${first})` };
  }

  private get isMysql() {
    return this.target !== 'spark';
  }

  private spell(text: string, side: 0 | 1): string {
    const spelled = text.replace(/«(\d+)»/g, (_, i) => this.spell(this.alternatives[i]![side], side));
    // Without the addition, these can store an average of 1 as 0.9999.
    return side === 1 && /mariadb|mysql5/.test(this.target) ? spelled.replace(/AVG\((?!0)/g, 'AVG(0 + ') : spelled;
  }

  private onlyMysql<T>(item: T) {
    return this.isMysql ? [item] : [];
  }

  /** Which columns these show and join depends on which are invisible. */
  private star() {
    const { random } = this;
    const [left, right] = [random.pick(this.tables).name, random.pick(this.tables).name];
    const type = random.pick(['JOIN', 'LEFT JOIN', 'RIGHT JOIN']);
    const using = `SELECT l.* FROM ${left} l ${type} ${right} r USING (${random.pick(['k', 'x', 'k, s'])})`;
    return this.joinsOther && random.chance(70) ? `SELECT * FROM ${left} l NATURAL ${type} ${right} r` : using;
  }

  /** MySQL 8 finds JSON's 1 and 1.0 equal in a nested loop, but not in a hash join. */
  private get joinsOther() {
    return this.target !== 'mysql8' || this.tables[0].other?.sql !== 'JSON';
  }

  /** An ordinary view whose column list turns the SELECT's names round. */
  private baseView(alias: string, { sql, kinds }: Relation) {
    const names = kinds.map((_, i) => `c${kinds.length - 1 - i}`);
    const name = `${this.viewName}_${alias}`;
    this.baseViews.push(`CREATE VIEW ${name} (${names.join(', ')}) AS ${this.spell(sql, 1)}`);
    return {
      sql: `${name} ${alias}`,
      isTable: false,
      columns: kinds.map((kind, i) => ({ sql: `${alias}.${names[i]}`, kind })),
    };
  }

  private either(forSvc: string, forServer: string) {
    return `«${this.alternatives.push([forSvc, forServer]) - 1}»`;
  }

  private relation(depth: number, kinds = this.random.some(1, 3, () => this.random.pick(this.kinds))): Relation {
    const { random } = this;
    if (depth > 0 && random.chance(8)) return this.fullJoin(depth - 1, kinds);
    if (!this.target.startsWith('mysql5') && random.chance(15)) return this.windowed(depth, kinds);
    if (depth === 0 || !random.chance(25)) return this.select(depth, kinds);
    const [left, right] = [this.select(depth - 1, kinds).sql, this.select(depth - 1, kinds).sql];
    const operator = random.pick(['UNION ALL', 'UNION ALL', 'UNION', 'INTERSECT', 'EXCEPT']);
    if (operator.startsWith('UNION')) return { kinds, sql: `${left} ${operator} ${right}` };
    // The union gives the columns their common types, as the set operation would.
    const both = `SELECT l.*, 0 AS side FROM (${left}) l UNION ALL SELECT r.*, 1 FROM (${right}) r`;
    const columns = kinds.map((_, i) => `c${i}`).join(', ');
    const sides = operator === 'EXCEPT' ? 'MAX(side) = 0' : 'MIN(side) < MAX(side)';
    return {
      kinds,
      sql: this.either(
        `${left} ${operator} ${right}`,
        `SELECT ${columns} FROM (${both}) u GROUP BY ${columns} HAVING ${sides}`,
      ),
    };
  }

  private source(depth: number) {
    const alias = `r${++this.names}`;
    if (depth === 0 || this.random.chance(50)) {
      const table = this.random.pick(this.tables);
      return {
        sql: `${table.name} ${alias}`,
        isTable: true,
        columns: table.columns.map(({ name, kind }) => ({ sql: `${alias}.${name}`, kind })),
      };
    }
    const { sql, kinds } = this.relation(depth - 1, [
      'int',
      ...this.random.some(0, 2, () => this.random.pick(this.kinds)),
    ]);
    // MySQL 5.6 allows no derived table in a view.
    const canBeView = this.isMysql && !(this.target === 'mysql56' && /(FROM|JOIN|,) \(SELECT|«/.test(sql));
    if (canBeView && this.random.chance(25)) return this.baseView(alias, { sql, kinds });
    const common = this.random.chance(25) && this.commonTables.push(`w${alias} AS (${sql})`);
    const from = common ? this.either(`w${alias}`, `(${sql})`) : `(${sql})`;
    return {
      sql: `${from} ${alias}`,
      isTable: false,
      columns: kinds.map((kind, i) => ({ sql: `${alias}.c${i}`, kind })),
    };
  }

  private column(scope: readonly Typed[], kind: Kind) {
    const matching = scope.filter((column) => column.kind === kind);
    return matching.length > 0 ? this.random.pick(matching).sql : undefined;
  }

  private value(scope: readonly Typed[], kind: Kind): string {
    const { random } = this;
    const column = this.column(scope, kind);
    // A literal would bring the connection's collation, which may not mix with the tables'.
    if (!column && kind === 'text' && this.isMysql) return '(SELECT MIN(s) FROM a WHERE 1 = 0)';
    if (!column) return random.pick(CONSTANTS[kind]);
    if (!random.chance(20)) return column;
    const choices: Record<Kind, string[]> = {
      int: [
        `${column} + 1`,
        `${column} ${this.isMysql ? 'MOD' : '%'} 2`,
        `COALESCE(${column}, 0)`,
        `${column} * ${this.column(scope, 'int')}`,
        `CASE WHEN ${column} > 1 THEN 1 END`,
      ],
      text: [`LEFT(${column}, 1)`, `IFNULL(${column}, 'b')`],
      // On Spark svc gives a quotient by an integer constant more digits than Spark does.
      decimal: [`${column} * 2`, `-${column}`, `${column} / ${this.isMysql ? '3' : '3.0'}`],
      float: [`${column} + 1`],
      date: [`DATE(${column})`, `${column} + INTERVAL 1 DAY`],
      other: [column],
    };
    return random.pick(choices[kind]);
  }

  private comparison(
    left: readonly Typed[],
    right: readonly Typed[],
    operators = ['=', '=', '=', '=', '=', '<=>', '<'],
  ) {
    const shared = this.kinds.filter(
      (kind) =>
        (kind !== 'other' || this.joinsOther) &&
        [left, right].every((scope) => scope.some((column) => column.kind === kind)),
    );
    if (shared.length === 0) return '1 = 1';
    const kind = shared.includes('int') && this.random.chance(50) ? 'int' : this.random.pick(shared);
    // A geometry has no order.
    const allowed = kind === 'other' ? operators.filter((operator) => /^(=|<=>)$/.test(operator)) : operators;
    return `${this.column(left, kind)} ${this.random.pick(allowed)} ${this.column(right, kind)}`;
  }

  private subquery(
    outer: readonly Typed[],
    selected: (inner: readonly Typed[]) => string,
    correlated = this.random.chance(70),
  ) {
    const { sql, columns } = this.source(this.random.chance(15) ? 1 : 0);
    const conditions = [
      ...(correlated ? [this.comparison(columns, outer)] : []),
      ...(this.random.chance(40) ? [this.condition(columns, this.random.chance(20))] : []),
    ];
    return `(SELECT ${selected(columns)} FROM ${sql}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''})`;
  }

  private scalar(outer: readonly Typed[]) {
    const ordered = this.random.chance(40) ? this.inKeyOrder(outer) : undefined;
    return (
      ordered ?? this.subquery(outer, (inner) => this.random.pick(['COUNT(*)', `MAX(${this.value(inner, 'int')})`]))
    );
  }

  /** A rolling window on a table's own date. */
  private rolling(date: string) {
    const { random } = this;
    const now = random.pick(['NOW()', 'NOW(6)', 'CURRENT_DATE', 'UTC_TIMESTAMP()']);
    const span = `INTERVAL ${random.pick(['12 HOUR', '1 DAY', '1 WEEK', '18 MONTH'])}`;
    const operator = random.pick(['>', '>', '>=', '<', '<=', '=', '<>']);
    return random.pick([
      `${date} ${operator} ${now} - ${span}`,
      `${date} ${operator} ${now}`,
      `${now} ${random.pick(['', 'NOT '])}BETWEEN ${date} AND ${date} + ${span}`,
      `DATE(${date}) ${operator} CURDATE()`,
      `DATEDIFF(${now}, ${date}) ${operator} 1`,
      `YEAR(${date}) ${operator} YEAR(${now})`,
    ]);
  }

  private condition(scope: readonly Typed[], subqueries: boolean): string {
    const { random } = this;
    const not = () => random.pick(['', 'NOT ']);
    const int = () => this.value(scope, 'int');
    if (random.chance(15))
      return `(${this.condition(scope, subqueries)} ${random.pick(['OR', 'AND', ...this.onlyMysql('XOR')])} ${this.condition(scope, false)})`;
    const dates = scope.filter(({ sql }) => sql.endsWith('.t'));
    if (this.isMysql && dates.length > 0 && random.chance(20)) return this.rolling(random.pick(dates).sql);
    if (subqueries) {
      return random.oneOf(
        () => `${not()}EXISTS ${this.subquery(scope, () => '1')}`,
        () => `${int()} ${not()}IN ${this.subquery(scope, (inner) => this.value(inner, 'int'), random.chance(25))}`,
        () => `${int()} ${random.pick(['<', '=', '>='])} ${this.scalar(scope)}`,
        ...this.onlyMysql(
          () =>
            `${int()} ${random.pick(['> ALL', '< ANY'])} ${this.subquery(scope, (inner) => this.value(inner, 'int'))}`,
        ),
      );
    }
    return random.oneOf(
      () => `${int()} ${random.pick(['>', '<', '<>', '='])} ${random.pick([0, 1, 2, 3])}`,
      () => `${random.pick(scope).sql} IS ${not()}NULL`,
      () => `${int()} ${not()}BETWEEN 1 AND 5`,
      () => this.comparison(scope, scope, ['<=', '<>', '=']),
    );
  }

  private from(depth: number) {
    const { random } = this;
    let { sql, columns, isTable } = this.source(depth);
    for (let more = random.pick([0, 0, 1, 1, 1, 2]); more > 0; more--) {
      const next = this.source(depth);
      const type = random.pick(['JOIN', 'JOIN', 'JOIN', 'LEFT JOIN', 'LEFT JOIN', 'RIGHT JOIN']);
      const on = [
        this.comparison(columns, next.columns),
        ...(random.chance(20) ? [this.condition([...columns, ...next.columns], false)] : []),
      ];
      const link =
        isTable && next.isTable && random.chance(15)
          ? `USING (${random.pick(['k', 'id', 'k, s'])})`
          : `ON ${on.join(' AND ')}`;
      sql = random.chance(4) && more === 1 ? `${sql}, ${next.sql}` : `${sql} ${type} ${next.sql} ${link}`;
      [columns, isTable] = [[...columns, ...next.columns], false];
    }
    const picked = !sql.includes(', ') && random.chance(8) && this.picked(columns);
    if (!picked) return { sql, columns };
    return {
      sql: `${sql} ${random.pick(['JOIN', 'LEFT JOIN'])} ${picked.sql} ON ${picked.on}`,
      columns: [...columns, ...picked.columns],
    };
  }

  private aggregate(scope: readonly Typed[], kind: Kind, additive: boolean) {
    const of = (valueKind: Kind) => this.value(scope, valueKind);
    const simple: Partial<Record<Kind, string[]>> = {
      int: ['COUNT(*)', `COUNT(${this.random.pick(scope).sql})`, 'COUNT(*) * 2'],
      decimal: [
        `SUM(${of('int')})`,
        `SUM(${of('decimal').replace('/', '*')})`,
        `AVG(${of('int')})`,
        `SUM(${of('int')}) / COUNT(*)`,
      ],
    };
    const others: Record<Kind, string[]> = {
      int: [
        `COUNT(DISTINCT ${of('int')})`,
        `MIN(${of('int')})`,
        `COUNT(DISTINCT ${of('text')})`,
        ...this.onlyMysql(`LENGTH(GROUP_CONCAT(${of('int')} ORDER BY 1))`),
        ...this.onlyMysql(`LENGTH(GROUP_CONCAT(${of('int')}))`),
        // The build of MySQL 5.7 that the tests use predates these.
        ...(this.isMysql && !/mysql5/.test(this.target)
          ? [`JSON_LENGTH(JSON_ARRAYAGG(${of('int')}))`, `JSON_LENGTH(JSON_OBJECTAGG(IFNULL(${of('int')}, 9), 1))`]
          : []),
      ],
      decimal: [`SUM(DISTINCT ${of('int')})`, `MAX(${of('decimal').replace('/', '*')})`],
      text: [`MIN(${of('text')})`],
      float: [`SUM(${of('float')})`, `ROUND(VAR_POP(${of('int')}) + 1e-7, 3)`],
      date: [`MAX(${of('date')})`],
      other: CONSTANTS.other,
    };
    return this.random.pick((additive && simple[kind]) || others[kind]);
  }

  private select(depth: number, kinds: Kind[]): Relation {
    const { random } = this;
    const { sql: from, columns } = this.from(depth);
    const where = random.chance(50) ? ` WHERE ${this.condition(columns, random.chance(40))}` : '';
    const list = (items: string[]) => items.map((item, i) => `${item} AS c${i}`).join(', ');
    if (random.chance(50)) {
      const items = kinds.map((kind) =>
        kind === 'int' && random.chance(8) ? this.scalar(columns) : this.value(columns, kind),
      );
      return { kinds, sql: `SELECT ${random.chance(15) ? 'DISTINCT ' : ''}${list(items)} FROM ${from}${where}` };
    }
    const additive = random.chance(70);
    const keys: string[] = [];
    const items = kinds.map((kind, i) => {
      const isKey =
        columns.some((column) => column.kind === kind) && random.chance(['int', 'decimal'].includes(kind) ? 50 : 85);
      if (!isKey) return this.aggregate(columns, kind, additive);
      const key = this.value(columns, kind);
      keys.push(
        random.pick([key, key, `c${i}`, String(i + 1)]).replace(/^c\d$/, (alias) => (/[(«_]/.test(from) ? key : alias)),
      );
      return key;
    });
    if (random.chance(40)) keys.push(random.pick(columns).sql);
    if (/^(DATE|TIMESTAMP)/.test(this.tables[0].other?.sql ?? '') && columns.some(({ kind }) => kind === 'other'))
      keys.push(`DATE(${this.column(columns, 'other')})`);
    const having = random.chance(25)
      ? ` HAVING ${this.aggregate(columns, random.pick(['int', 'decimal']), additive)} ${random.pick(['>', '<='])} 2`
      : '';
    return {
      kinds,
      sql: `SELECT ${list(items)} FROM ${from}${where}${keys.length > 0 ? ` GROUP BY ${keys.join(', ')}` : ''}${having}`,
    };
  }

  private fullJoin(depth: number, kinds: Kind[]): Relation {
    const [left, right] = [this.source(depth), this.source(depth)];
    const on = this.comparison(left.columns, right.columns);
    const list = kinds.map((kind, i) => `${this.value([...left.columns, ...right.columns], kind)} AS c${i}`).join(', ');
    const matched = `SELECT ${list} FROM ${left.sql} LEFT JOIN ${right.sql} ON ${on}`;
    const unmatched = `SELECT ${list} FROM ${right.sql} LEFT JOIN ${left.sql} ON 1 = 0 WHERE NOT EXISTS (SELECT 1 FROM ${left.sql} WHERE ${on})`;
    return {
      kinds,
      sql: this.either(
        `SELECT ${list} FROM ${left.sql} FULL JOIN ${right.sql} ON ${on}`,
        `${matched} UNION ALL ${unmatched}`,
      ),
    };
  }
}
