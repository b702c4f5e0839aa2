import { required, zip } from '../../../required.js';
import type { SqlMode } from '../../../views/sql/read.js';
import { quoteText } from '../sql/quote.js';
import { UNKNOWN_VARIABLE } from './error-numbers.js';
import { firstValue, type Session, unless, withCleanup } from './session.js';
import { liftTimeLimit } from './time-limit.js';

export interface ServerSettings {
  readonly mode: SqlMode;
  /** The sql_mode of svc's own session. */
  readonly sessionMode: string;
  /** The settings that decide what a SELECT returns. A view built under others must be rebuilt. */
  readonly semantics: Readonly<Record<string, string>>;
  /** Which of NO_ZERO_DATE and NO_ZERO_IN_DATE the server has. svc's session has neither, to copy any date. */
  readonly zeroDateModes: readonly string[];
  readonly ignoredModes: readonly string[];
  readonly logsStatements: boolean;
  readonly serverId: string;
  /** The server's limit on a statement's time, which svc's session has only while it reads for a query. */
  readonly timeLimit?: number;
}

/** These change what an expression means. The other modes only make statements fail, or change quoting. */
const KEPT_MODES = [
  'PIPES_AS_CONCAT',
  'NO_UNSIGNED_SUBTRACTION',
  'ALLOW_INVALID_DATES',
  'TIME_TRUNCATE_FRACTIONAL',
  'TIME_ROUND_FRACTIONAL',
];
/** So do these, but svc's own SQL and hashes would not survive them. */
const IGNORED_MODES = ['PAD_CHAR_TO_FULL_LENGTH', 'EMPTY_STRING_IS_NULL', 'ORACLE'];
const SEMANTICS = [
  'time_zone',
  'div_precision_increment',
  'group_concat_max_len',
  'lc_time_names',
  'default_week_format',
];
const MB = 1024 * 1024;
/** No packet is longer. Under a power of two, MySQL 8's length for a list can overflow to 0, and it stores ''. */
const LONGEST_LIST = 1024 * MB - 1;

const atLeast = (name: string, value: number): string => `${name} = CAST(GREATEST(@@${name}, ${value}) AS UNSIGNED)`;

export async function configureSession(session: Session): Promise<ServerSettings> {
  const timeLimit = await liftTimeLimit(session);
  const names = ['sql_mode', 'log_bin', 'server_id', ...SEMANTICS];
  const { rows } = await session.result(`SELECT ${names.map((name) => `@@${name}`).join(', ')}`);
  const [sqlMode, logBin, serverId = '', ...semantics] = (rows[0] ?? []).map(String);
  // MySQL means to remove this variable, and then to log only rows.
  const logsStatements =
    logBin === '1' && (await unless([UNKNOWN_VARIABLE], firstValue(session, 'SELECT @@binlog_format'))) === 'STATEMENT';
  const modes = required(sqlMode, 'sql_mode').split(',');
  const sessionMode = KEPT_MODES.filter((mode) => modes.includes(mode)).join(',');
  await session.run(
    `SET SESSION ${[
      `sql_mode = ${quoteText(sessionMode)}`,
      'autocommit = 1',
      'completion_type = 0',
      'sql_notes = 0',
      'sql_safe_updates = 0',
      'sql_big_selects = 1',
      'sql_auto_is_null = 0',
      'sql_quote_show_create = 1',
      'sql_select_limit = 18446744073709551615',
      'optimizer_search_depth = 0',
      ...(session.server.traits.splitsDerivedTables ? ["optimizer_switch = 'split_materialized=off'"] : []),
      atLeast('tmp_table_size', 256 * MB),
      atLeast('max_heap_table_size', 256 * MB),
      atLeast('sort_buffer_size', 16 * MB),
      atLeast('join_buffer_size', 8 * MB),
      atLeast('max_sort_length', 16384),
      // A view holds its lists whole. MySQL's default would cut them at 1,024 bytes.
      `group_concat_max_len = ${LONGEST_LIST}`,
      // MySQL 5.6 would size a list of all ten bands by a log's statistics, which are seldom current.
      atLeast('eq_range_index_dive_limit', 200),
      atLeast('net_write_timeout', 3600),
      // MySQL 8 keeps enough warnings as it is, but remembers the sizes of tables for a day.
      session.server.traits.hasDataDictionary
        ? 'information_schema_stats_expiry = 0'
        : atLeast('max_error_count', 1024),
    ].join(', ')}`,
  );
  // At this level INSERT ... SELECT reads one snapshot and locks nothing that it reads.
  // A server that logs statements refuses every write there, and views must still be droppable on it.
  await session.run(`SET SESSION TRANSACTION ISOLATION LEVEL ${logsStatements ? 'REPEATABLE READ' : 'READ COMMITTED'}`);
  const zeroDateModes = modes.filter((mode) => mode.startsWith('NO_ZERO_'));
  return {
    mode: {
      ansiQuotes: modes.includes('ANSI_QUOTES'),
      pipesAsConcat: modes.includes('PIPES_AS_CONCAT'),
      noBackslashEscapes: modes.includes('NO_BACKSLASH_ESCAPES'),
      highNotPrecedence: modes.includes('HIGH_NOT_PRECEDENCE'),
    },
    sessionMode,
    semantics: { sql_mode: sessionMode, ...Object.fromEntries(zip(SEMANTICS, semantics)) },
    zeroDateModes,
    ignoredModes: IGNORED_MODES.filter((mode) => modes.includes(mode)),
    logsStatements,
    serverId,
    timeLimit,
  };
}

/** Runs `work` with these added to the session's sql_mode. */
export async function withModes<T>(
  { session, settings }: { session: Session; settings: ServerSettings },
  modes: readonly string[],
  work: () => Promise<T>,
): Promise<T> {
  const set = (list: readonly string[]): Promise<unknown> =>
    session.run(`SET SESSION sql_mode = ${quoteText(list.filter(Boolean).join(','))}`);
  await set([settings.sessionMode, ...modes]);
  return withCleanup(work, () => set([settings.sessionMode]));
}
