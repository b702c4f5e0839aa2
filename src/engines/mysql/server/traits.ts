// All that svc concludes from a server's name and version. What depends on its configuration is in settings.ts.

export interface Server {
  readonly name: 'MySQL' | 'MariaDB';
  readonly version: string;
  readonly traits: Traits;
}

export type Traits = Readonly<ReturnType<typeof traitsOf>>;

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function traitsOf(name: Server['name'], version: string) {
  const mysql = (versions = /^/): boolean => name === 'MySQL' && versions.test(version);
  const mariadb = name === 'MariaDB';
  const mariadbFrom103 = mariadb && !/^(5|10\.[0-2])\./.test(version);
  const mysql56 = mysql(/^5\.6\./);
  const mysqlFrom8 = mysql(/^(?!5\.)/);
  return {
    // How it reads and runs a SELECT.
    mergesDerivedTables: !mysql56,
    /** `*` over a join with USING shows a shared column even if it is invisible. */
    usingRevealsColumns: mysql(),
    /** With these keywords it gets a derived table wrong. */
    faultyKeywords: mysql(/^8\.0\.31$/) ? ['INTERSECT', 'EXCEPT'] : [],
    /** In a derived table it can cut AVG(WEEKDAY(at)) to 0.9999. */
    narrowsAverages: !mysqlFrom8,
    /** In a derived table it can turn the NULLs of a ROLLUP's total rows into zeros. */
    losesRollupNulls: mysql(/^5\./),
    /** It may compute a grouped derived table one group at a time, and then ignores that table's LIMIT. */
    splitsDerivedTables: mariadbFrom103,
    /** A JSON function fails on malformed text, where it could give NULL. */
    failsOnBadJson: mysql(),
    /** NO_ZERO_DATE and NO_ZERO_IN_DATE apply alike to every conversion to a date, whatever is converted. */
    checksEveryDateAlike: mariadb,
    /** With bounds that are looked up, it uses an index for BETWEEN and not for two comparisons, or else the reverse. */
    searchesByBetween: mysql(),
    /** VALUES() of a TEXT or BLOB in an upsert crashes it. */
    crashesOnUpsertOfBlob: mysql(/^5\.7\.(19|20|21)\b/),

    // Triggers.
    oneTriggerPerEvent: mysql56,
    /** It runs the AFTER trigger even for a row that UPDATE IGNORE left as it was. */
    firesOnIgnoredUpdates: mysql56 || mariadb,
    /** It has CREATE OR REPLACE TRIGGER. */
    replacesTriggers: mariadb,
    /** It tells a procedure that was already running that a new table is missing. */
    hidesNewTablesFromProcedures: mariadb,

    // What it remembers of tables.
    /** Tables are described in InnoDB's own dictionary, which changes what information_schema has. */
    hasDataDictionary: mysqlFrom8,
    /** After a restart AUTO_INCREMENT goes on from where it was, rather than from the highest id that is left. */
    keepsAutoIncrement: mysqlFrom8 || mariadbFrom103,
    /** It can drop a column with neither a rebuild nor a count of such drops. */
    dropsColumnsWithoutTrace: mariadb,

    // Locks, limits and privileges.
    /** It can ask for a table lock without joining the queue for it. */
    triesLocks: mariadbFrom103,
    timeLimitVariable: mariadb ? 'max_statement_time' : 'max_execution_time',
    hasTimeLimitPerAccount: mariadb,
    /** SET_USER_ID stands in for SUPER in making triggers. Its successor, SET_ANY_DEFINER, does not. */
    hasSetUserId: mysql(/^8\.0\./),

    // Replication.
    /** SHOW REPLICA STATUS, where it is understood, lists every source. Otherwise it takes SHOW ALL SLAVES STATUS. */
    showsEverySource: mysql(),
    /** It can be set to fire its own triggers for replicated rows. */
    mayFireTriggersOnReplica: mariadb,
  };
}

/** From what VERSION() gives. */
export function serverOf(versionText: string): Server {
  const name = /mariadb/i.test(versionText) ? 'MariaDB' : 'MySQL';
  const version = versionText.replace(/-.*/, '');
  return { name, version, traits: traitsOf(name, version) };
}
