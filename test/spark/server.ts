// The Spark that a group of tests shares. SVC_TEST_SPARK=spark://host:port uses a running one.
import { sparkHome, startSpark } from '../../src/engines/spark/local/server.js';
import { Session, withSession } from '../../src/engines/spark/session.js';
import { parseUrl } from '../../src/engines/spark/url.js';

export const SLOW = { timeout: 900_000 };
let server = process.env.SVC_TEST_SPARK;

export const hasSpark = () => Boolean(server || process.env.CI === 'true' || sparkHome());

/** With so few rows, planning, compiling code and setting tasks up is all the work. */
const SETTINGS = {
  'spark.default.parallelism': '1',
  'spark.sql.shuffle.partitions': '1',
  'spark.sql.adaptive.enabled': 'false',
  'spark.sql.codegen.wholeStage': 'false',
  'spark.sql.codegen.factoryMode': 'NO_CODEGEN',
  'spark.sql.subexpressionElimination.enabled': 'false',
  'spark.sql.ui.explainMode': 'simple',
  'spark.buffer.pageSize': '1m',
  'spark.shuffle.compress': 'false',
  'spark.broadcast.compress': 'false',
  'spark.driver.extraJavaOptions':
    '-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC -Xms1g -XX:MetaspaceSize=256m',
  // Hadoop starts a process for each file and folder that it writes.
  'spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs': 'false',
  'spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version': '2',
};

/** Hive's metastore takes over a third of the time, so tests of SQL alone do without it. Returns what stops Spark. */
export async function startUnlessRunning(catalog: 'hive' | 'in-memory') {
  if (process.env.SVC_TEST_SPARK) return undefined;
  const spark = await startSpark({ settings: { ...SETTINGS, 'spark.sql.catalogImplementation': catalog } });
  server = `spark://127.0.0.1:${spark.address.port}`;
  return () => spark.stop();
}

export async function newDatabase() {
  const name = `test_${process.pid}_${Date.now()}`;
  await withSession(Session.open(parseUrl(`${server}/default`)), (session) => session.run(`CREATE DATABASE ${name}`));
  return `${server}/${name}`;
}
