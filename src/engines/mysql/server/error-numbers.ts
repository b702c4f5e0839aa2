// The server's error numbers that several files act on. One that a single file needs is named there.
export const NO_SUCH_DATABASE = 1049;
export const TABLE_DENIED = 1142;
export const UNKNOWN_COLUMN = 1054;
export const NO_SUCH_TABLE = 1146;
export const UNKNOWN_VARIABLE = 1193;
/** A global privilege, such as PROCESS, is missing. */
export const ACCESS_DENIED = 1227;
/** With the binary log on, a trigger takes more than the TRIGGER privilege. */
export const BINLOG_NEEDS_SUPER = 1419;
export const NOT_A_VIEW = 1347;
/** A view reads a table or a column that is gone. */
export const VIEW_INVALID = 1356;
export const LOCAL_INFILE_OFF = [1148, 3948, 4166];
/** A table or a view that a statement names is not there. */
export const NOT_FOUND = [NO_SUCH_DATABASE, 1051, NO_SUCH_TABLE, 4092];
/** The transaction met another and can be run again: a deadlock, or a row that changed since MariaDB's snapshot. */
export const CONFLICTS = [1213, 1020];
