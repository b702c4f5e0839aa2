// One file, so that its tests share a Spark, and only one runs at a time.
import { beforeAll, describe, expect, test } from 'vitest';
import { labelOf, parseUrl } from '../../src/engines/spark/url.js';
import { besideMysql } from './beside-mysql.js';
import { commands } from './commands.js';
import { connection } from './connection.js';
import { csv } from './csv.js';
import { differential, isLong } from './differential.js';
import { moves } from './moves.js';
import { hasSpark, SLOW, startUnlessRunning } from './server.js';
import { upgrade } from './upgrade.js';
import { views } from './views.js';

test('a URL is read without showing its password', () => {
  expect(labelOf(parseUrl('hive2://ann:s%40cret@127.0.0.1/Shop'))).toBe('spark://127.0.0.1:10000/shop');
  expect(() => parseUrl('spark://ann:secret@127.0.0.1')).toThrow(/^The Spark URL names no database/);
});

if (hasSpark()) {
  describe('Spark', () => {
    beforeAll(() => startUnlessRunning(isLong ? 'hive' : 'in-memory'), SLOW.timeout);
    describe('views', views);
    describe('differential', differential);
    describe('CSV files', csv);
    describe('upgrade', upgrade);
  });
  describe("Spark with Hive's metastore", () => {
    beforeAll(() => startUnlessRunning('hive'), SLOW.timeout);
    describe('connection', connection);
    describe('beside MySQL', besideMysql);
    describe('base tables', moves);
    describe('commands', commands);
  });
} else {
  console.warn('Not installed, so not tested: Spark. Set SPARK_HOME, or pip install pyspark.');
}
