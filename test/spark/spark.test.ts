// One file, so that all its tests share one Spark.
import { beforeAll, describe, expect, test } from 'vitest';
import { labelOf, parseUrl } from '../../src/engines/spark/url.js';
import { besideMysql } from './beside-mysql.js';
import { changedRows } from './changed-rows.js';
import { commands } from './commands.js';
import { connection } from './connection.js';
import { csv } from './csv.js';
import { differential } from './differential.js';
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
    beforeAll(startUnlessRunning, SLOW.timeout);
    describe('connection', connection);
    describe('views', views);
    describe('changed rows', changedRows);
    describe('differential', differential);
    describe('beside MySQL', besideMysql);
    describe('CSV files', csv);
    describe('base tables', moves);
    describe('upgrade', upgrade);
    describe('commands', commands);
  });
} else {
  console.warn('Not installed, so not tested: Spark. Set SPARK_HOME, or pip install pyspark.');
}
