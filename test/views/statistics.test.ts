import { expect, it } from 'vitest';
import { explainView } from '../../src/views/explain.js';
import { servers } from '../support/index.js';
import { Workbench } from './harness.js';

it.each(servers)(
  'looks records up by index although the statistics say that their table is empty, on $name',
  (server) =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE video (id INT PRIMARY KEY, owner INT) STATS_PERSISTENT = 1 STATS_AUTO_RECALC = 0',
        'CREATE TABLE visit (id INT PRIMARY KEY, video INT, KEY (video))',
        `INSERT INTO video VALUES ${Array.from({ length: 500 }, (_, id) => `(${id}, 1)`).join()}`,
        `UPDATE mysql.innodb_table_stats SET n_rows = 1, clustered_index_size = 1 WHERE database_name = DATABASE()`,
        'FLUSH TABLE video',
      );
      await bench.init({
        name: 'v',
        sql: 'SELECT v.id, owner, COUNT(*) AS n FROM visit JOIN video v ON v.id = video GROUP BY v.id',
      });
      const { sql } = await explainView(bench.engine, 'v');
      await bench.run('INSERT INTO visit SELECT id, id FROM video', 'SET @cut = 0');
      const staging = sql.maintain.find((statement) => statement.startsWith('INSERT INTO _svc_stage'))!;
      const term = staging.split(/\n(?:UNION ALL )?/).find((select) => select.includes('JOIN `video`'));
      const plan = await bench.database.session.rows(`EXPLAIN ${term}`);
      expect(plan.map(({ type }) => type)).toContain('eq_ref');
    }),
);
