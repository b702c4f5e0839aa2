import { SvcError, UnknownColumnError, UsageError } from '../../../errors.js';
import { quoteName, quoteText } from '../sql/quote.js';
import { BINLOG_NEEDS_SUPER, CONFLICTS, LOCAL_INFILE_OFF, NO_SUCH_DATABASE, UNKNOWN_COLUMN } from './error-numbers.js';
import type { Server } from './traits.js';
import { type Address, describePlace } from './url.js';

export interface DriverError extends Error {
  readonly code?: string;
  readonly errno?: number;
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

export interface ErrorContext {
  readonly address: Address;
  /** CURRENT_USER(), which a GRANT must name; unknown until the login succeeds. */
  readonly account?: string;
  readonly server?: Server;
  readonly sql?: string;
}

const CONNECTION_ENDED = [1053, 1927, 4031];
/** MySQL's and MariaDB's. */
export const OUT_OF_TIME = [3024, 1969];
const PLUGIN_NOT_LOADED = 1524;
const SORT_ABORTED = 1028;
export const LOG_ROWS =
  "Have an administrator run SET GLOBAL binlog_format = 'ROW' (or 'MIXED'), and set it in my.cnf too.";
const CLUSTER_LOCKS =
  'svc needs GET_LOCK and LOCK TABLES, which this cluster refuses. Use a server outside it, or on Percona XtraDB ' +
  'Cluster send all writes to one node and set pxc_strict_mode = PERMISSIVE there.';

const SERVER_FIXES: readonly (readonly [errors: readonly number[], fix: string])[] = [
  [[1665], LOG_ROWS],
  [[1021, 1114], "Free some space in the server's data and temporary folders, then run the command again."],
  [LOCAL_INFILE_OFF, 'Have an administrator run SET GLOBAL local_infile = 1.'],
  [[1836], 'Point the URL at a server that takes writes.'],
  [[1040, 1203, 1226], 'Close some connections or raise the limit, then run the command again.'],
  [[1129], 'Have an administrator run "mysqladmin flush-hosts".'],
  [[1130], 'Have an administrator create an account for this host.'],
  [[1153], 'Have an administrator raise max_allowed_packet.'],
  [[1205, ...CONFLICTS], 'Another transaction held the same rows or tables. Run the command again.'],
  [[1206], 'Have an administrator raise innodb_buffer_pool_size.'],
  [[1820, 1862], 'Set a new password for the account with ALTER USER.'],
  [[3159], 'Add ?ssl-mode=REQUIRED to the database URL.'],
];

const SQL_FIXES: readonly (readonly [errors: readonly number[], fix: string])[] = [
  [[1064, 1149], 'Correct the SQL at the place quoted.'],
  [[UNKNOWN_COLUMN], 'Check the spelling; svc sql "DESCRIBE name" lists the columns of a table.'],
  [[1051, 1109, 1146], 'Check the spelling and the case; svc sql "SHOW TABLES" lists the tables.'],
  [[1305, 1582, 1630], "Check the function's name and arguments, and put no space before its parenthesis."],
  [[1052], "Put the table's name before the column's."],
  [[1055, 1056, 1111, 1140], 'Put each selected column in GROUP BY or inside an aggregate, and no aggregate in WHERE.'],
  [[1046], 'Name one in the database URL: mysql://user@host/database.'],
  [[1060, 1066], 'Give each its own name with AS.'],
  [[1222, 1241, 1267, 1271, 1273], 'Correct the SQL.'],
];

/** Turns the driver's error into a cause and a fix. */
export function explainError(error: DriverError, context: ErrorContext): SvcError {
  const { errno = 0, message } = error;
  const options = { cause: error };
  const [unreachable, denied] = (['SVC_CONNECTION', 'SVC_DENIED'] as const).map((code) => ({ ...options, code }));
  if (context.account !== undefined && endsConnection(error)) {
    return new SvcError(
      `Lost the connection to the server at ${describePlace(context.address)}: ${message}`,
      'Check that the server is running, then run the command again.',
      unreachable,
    );
  }
  if (message.includes('must provide streamFactory')) {
    const fix = 'Load the file with a step in the config, such as { table: Log, insert: log.csv }.';
    return new UsageError('svc does not read files for a LOAD DATA LOCAL statement.', fix, options);
  }
  if (errno <= 0 && context.account === undefined)
    return new SvcError(...whyUnreachable(error, context.address), unreachable);
  if (errno === NO_SUCH_DATABASE) {
    const name = quoteName(/'(.*)'/s.exec(message)?.[1] ?? '');
    return new UsageError(message, `Check the name, or create it: CREATE DATABASE ${name};`, options);
  }
  // To hide which accounts exist, MySQL gives an unknown one some plugin, which may be one that is turned off.
  if (context.account === undefined && errno === PLUGIN_NOT_LOADED) {
    const fix = "Check the user's name. If it is right, have an administrator move it to caching_sha2_password.";
    return new SvcError(`The server refused the login: ${message}`, fix, denied);
  }
  if (context.account === undefined && (errno === 1045 || errno === 1698)) {
    const fix = context.address.password
      ? 'Check the user and the password. In a URL, special characters must be percent-encoded.'
      : 'Give the password in the URL (mysql://user:password@host/database) or in SVC_PASSWORD.';
    return new SvcError(`The server refused the login: ${message}`, fix, denied);
  }
  if (context.server && isOutOfTime(error)) return new SvcError(...whyOutOfTime(context.server), options);
  if (errno === BINLOG_NEEDS_SUPER) return new SvcError(message, triggerFix(error, context), denied);
  const granting = grantFix(error, context);
  if (granting) return new SvcError(message, granting, denied);
  const serverFix = fixByWording(error) ?? lookUp(SERVER_FIXES, errno);
  if (serverFix) return new SvcError(message, serverFix, context.account === undefined ? unreachable : options);
  const sqlFix = lookUp(SQL_FIXES, errno);
  if (errno === UNKNOWN_COLUMN) return new UnknownColumnError(message, sqlFix, options);
  // SQLSTATE class 42 is "syntax error or access rule violation".
  if (sqlFix || error.sqlState?.startsWith('42')) return new UsageError(message, sqlFix, options);
  return new SvcError(message, undefined, options);
}

export function endsConnection(error: DriverError): boolean {
  return error.fatal === true || CONNECTION_ENDED.includes(error.errno ?? 0);
}

function lookUp(fixes: typeof SERVER_FIXES, errno: number): string | undefined {
  return fixes.find(([errors]) => errors.includes(errno))?.[1];
}

/** For error numbers that stand for several causes. */
function fixByWording({ errno, message }: DriverError): string | undefined {
  if (errno === 1290 && /read.only/.test(message)) return lookUp(SERVER_FIXES, 1836);
  if (/GET_LOCK|LOCK TABLE/.test(message) && /pxc_strict_mode|WSREP_ON/.test(message)) return CLUSTER_LOCKS;
  const fileError = [3, 1004, 1005, 1026, 1030].includes(errno ?? 0);
  return fileError && /(error|errno|errcode):? 28\b/i.test(message) ? lookUp(SERVER_FIXES, 1021) : undefined;
}

function isOutOfTime({ errno = 0, message }: DriverError): boolean {
  return OUT_OF_TIME.includes(errno) || (errno === SORT_ABORTED && /execution.time|statement.time/.test(message));
}

function whyOutOfTime({ traits }: Server): [message: string, fix: string] {
  const own = traits.hasTimeLimitPerAccount
    ? ', or give this account its own: ALTER USER … WITH MAX_STATEMENT_TIME 3600'
    : '';
  return [
    `The server ended a statement that ran for longer than its ${traits.timeLimitVariable} allows.`,
    `Have an administrator raise that limit${own}. A query may also be quicker after \`svc maintain\`.`,
  ];
}

function whyUnreachable(error: DriverError, address: Address): [message: string, fix: string | undefined] {
  const place = describePlace(address);
  switch (error.code) {
    case 'HANDSHAKE_NO_SSL_SUPPORT':
      return [
        `The server at ${place} does not offer TLS.`,
        'Turn TLS on in the server, or take the ssl options out of the URL.',
      ];
    case 'HANDSHAKE_SSL_ERROR':
      return [
        `TLS with the server at ${place} failed: ${error.message}`,
        "Give the server's authority with ssl-ca=FILE, and use the host name that its certificate has.",
      ];
    case 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED':
    case 'AUTH_SWITCH_PLUGIN_ERROR': {
      const plugin = /unknown plugin (\w+)|(mysql_clear_password)/.exec(error.message)?.slice(1).join('');
      return [
        plugin
          ? `The server at ${place} asks for a login by ${plugin}, which svc does not support.`
          : `The login to the server at ${place} failed: ${error.message}`,
        'Use an account with caching_sha2_password or mysql_native_password. IAM, LDAP, PAM and Kerberos do not work.',
      ];
    }
    case 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED':
      return [`The server at ${place} needs TLS for this login.`, lookUp(SERVER_FIXES, 3159)];
    case undefined:
    default:
      return [
        `Cannot reach the server at ${place}: ${error.message || error.code}`,
        `Check that it is running, and the ${address.socket ? 'socket' : 'host and port'} in the database URL.`,
      ];
  }
}

function grant(privilege: string, error: DriverError, context: ErrorContext): string {
  const [, loginUser = context.address.user, loginHost = '%'] = /user '(.*?)'@'(.*?)'/.exec(error.message) ?? [];
  const [, user = loginUser, host = loginHost] = /^(.*)@(.*)$/s.exec(context.account ?? '') ?? [];
  return `GRANT ${privilege} TO ${quoteText(user)}@${quoteText(host)};`;
}

function grantFix(error: DriverError, context: ErrorContext): string | undefined {
  const missing = missingPrivilege(error, context);
  return missing && `Have an administrator run: ${grant(missing, error, context)}`;
}

function triggerFix(error: DriverError, context: ErrorContext): string {
  const hasSetUserId = context.server?.traits.hasSetUserId;
  return (
    'Have an administrator run SET GLOBAL log_bin_trust_function_creators = 1 (on a hosted server, set it in the ' +
    `parameter group)${hasSetUserId ? `, or ${grant('SET_USER_ID ON *.*', error, context)}` : '.'} ` +
    'A view with "strategy: recompute" needs no triggers.'
  );
}

/** As `privilege ON scope`. */
function missingPrivilege({ errno, message }: DriverError, { address, sql = '' }: ErrorContext): string | undefined {
  const on = (database: string | undefined): string => `ON ${database ? quoteName(database) : '*'}.*`;
  switch (errno) {
    case 1044:
      return `${privilegeOfStatement(sql)} ${on(/database '(.*)'$/s.exec(message)?.[1])}`;
    case 1142:
    case 1143:
    case 1370: {
      const privilege = /^(.+?) command denied/.exec(message)?.[1]?.toUpperCase().replace('ANY', 'SELECT');
      return `${privilege ?? 'ALL'} ${on(deniedDatabase(message, sql) ?? address.database)}`;
    }
    case 1227:
      return `${/\(at least one of\) the (.+?)(,| or | privilege)/.exec(message)?.[1] ?? 'SUPER'} ON *.*`;
    case undefined:
    default:
      return undefined;
  }
}

/** MariaDB names the table's database; for MySQL it is taken from the statement, where that qualifies the table. */
function deniedDatabase(message: string, sql: string): string | undefined {
  const named = / `(.+)`\.`.+`$/s.exec(message)?.[1];
  if (named) return named;
  const table = /table '(.*)'$/s.exec(message)?.[1];
  const bare = (name = ''): string => name.replaceAll('`', '');
  const qualified = [...sql.matchAll(/(`[^`]+`|\b\w+)\.(`[^`]+`|\w+)/g)].find((match) => bare(match[2]) === table);
  return qualified && bare(qualified[1]);
}

/** Error 1044 does not say which privilege is missing. */
function privilegeOfStatement(sql: string): string {
  if (/^\s*CREATE\s+TEMPORARY\b/i.test(sql)) return 'CREATE TEMPORARY TABLES';
  if (/^\s*LOCK\s+TABLE/i.test(sql)) return 'LOCK TABLES';
  if (/^\s*CREATE\s+(PROCEDURE|FUNCTION)\b/i.test(sql)) return 'CREATE ROUTINE';
  return 'ALL';
}
