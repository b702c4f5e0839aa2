import { describe, expect, it } from 'vitest';
import { planRefresh } from '../../src/views/algebra/refresh/plan.js';
import type { Images } from '../../src/views/algebra/refresh/pending.js';
import { column, HASH_RANGE } from '../../src/views/algebra/tree/expr.js';
import { nodesOf } from '../../src/views/algebra/tree/traverse.js';
import { columnName, unitOf } from '../../src/views/algebra/view/definition.js';
import { compile, TABLES } from './compile.js';

async function factsOf(sql: string, sampleBy?: string[]) {
  const definition = await compile(sql, sampleBy);
  const names = (ids?: readonly string[]) => ids?.map((id) => columnName(definition, id)).join(', ');
  return {
    key: names(definition.key),
    unit: names(unitOf(definition)),
    reaches: definition.pushedTo.join(', '),
    stopsAt: definition.blocked.map((reason) => /^(outer join|\w+)/.exec(reason)![0]).join(', '),
    plan: definition.plan,
  };
}

type Example = [sql: string, facts: Partial<Awaited<ReturnType<typeof factsOf>>>, sampleBy?: string[]];

const check = (examples: Example[]) =>
  it.each(examples)('%s', async (...[sql, facts, sampleBy]) =>
    expect(await factsOf(sql, sampleBy)).toMatchObject(facts),
  );

const VISITS = 'SELECT videoId, owner, COUNT(*) n FROM visit JOIN video USING (videoId) GROUP BY videoId, owner';
const LINES = 'SELECT orderId, number, price, customer FROM line JOIN orders USING (orderId)';

describe('keys', () =>
  check([
    ['SELECT id, seconds FROM visit WHERE seconds > 5', { key: 'id' }],
    ['SELECT seconds FROM visit', { key: 'visit.id' }],
    [LINES, { key: 'orderId, number' }],
    [VISITS, { key: 'videoId' }],
    ['SELECT orderId, price FROM line WHERE number = 1', { key: 'orderId' }],
    ['SELECT COUNT(*) FROM visit', { key: '' }],
    ['SELECT id, owner FROM visit LEFT JOIN video USING (videoId)', { key: 'id' }],
    // These must not be shortened.
    ['SELECT orderId, number FROM line WHERE number = 1 OR number = 2', { key: 'orderId, number' }],
    ['SELECT id, v.videoId FROM visit JOIN video v ON v.videoId > visit.videoId', { key: 'id, videoId' }],
    ['SELECT code, owner FROM video WHERE code = 1 GROUP BY code, owner', { key: 'code, owner' }],
    ['SELECT videoId, word FROM tag', { key: undefined }],
    ['SELECT id FROM visit UNION ALL SELECT videoId FROM video', { key: undefined }],
  ]));

describe('hash push-down', () =>
  check([
    [VISITS, { unit: 'videoId', reaches: 'visit, video', stopsAt: '' }],
    [LINES, { unit: 'orderId', reaches: 'line, orders', stopsAt: '' }],
    [LINES, { reaches: 'line', stopsAt: '' }, ['orderId', 'number']],
    ['SELECT videoId FROM tag UNION SELECT videoId FROM visit', { reaches: 'tag, visit', stopsAt: '' }],
    [
      'SELECT videoId FROM video v WHERE EXISTS (SELECT 1 FROM visit WHERE videoId = v.videoId)',
      { reaches: 'visit, video', stopsAt: '' },
    ],
    // The hash must not go through these.
    [
      'SELECT n, COUNT(*) FROM (SELECT COUNT(*) n FROM visit GROUP BY videoId) c GROUP BY n',
      { reaches: '', stopsAt: 'aggregate' },
    ],
    [LINES, { reaches: '', stopsAt: 'join' }, ['number', 'customer']],
    ['SELECT id, owner FROM visit LEFT JOIN video USING (videoId)', { reaches: '', stopsAt: 'outer join' }, ['owner']],
    [
      'SELECT videoId FROM video WHERE videoId NOT IN (SELECT viewer FROM visit)',
      { reaches: 'video', stopsAt: 'subquery' },
    ],
    ['SELECT videoId, word FROM video JOIN tag USING (videoId) WHERE word = code', { reaches: 'tag' }, ['word']],
  ]));

describe('the kind of plan', () =>
  check([
    [LINES, { plan: 'keyed-rows' }],
    ['SELECT word FROM tag JOIN video USING (videoId)', { plan: 'signed-rows' }],
    [VISITS, { plan: 'group-totals' }],
    ['SELECT DISTINCT viewer FROM visit', { plan: 'group-totals' }],
    ['SELECT viewer, AVG(seconds) FROM visit GROUP BY viewer HAVING COUNT(*) > 2', { plan: 'group-totals' }],
    ['SELECT n, COUNT(*) FROM (SELECT COUNT(*) n FROM visit GROUP BY videoId) c GROUP BY n', { plan: 'nested-totals' }],
    ['SELECT viewer, MIN(seconds), MAX(seconds), COUNT(*) FROM visit GROUP BY viewer', { plan: 'group-extremes' }],
    [
      'SELECT owner, MAX(seconds) FROM visit JOIN video USING (videoId) GROUP BY owner HAVING MIN(seconds) > 2',
      { plan: 'group-extremes' },
    ],
    ['SELECT MAX(seconds) FROM visit', { plan: 'group-extremes' }],
    // No sum of changes gives these.
    ['SELECT viewer, MAX(seconds), COUNT(DISTINCT videoId) FROM visit GROUP BY viewer', { plan: 'affected-keys' }],
    ['SELECT owner, MAX(seconds) FROM video LEFT JOIN visit USING (videoId) GROUP BY owner', { plan: 'affected-keys' }],
    ['SELECT viewer, COUNT(DISTINCT videoId) FROM visit GROUP BY viewer', { plan: 'affected-keys' }],
    ['SELECT viewer, SUM(seconds / 60) FROM visit GROUP BY viewer', { plan: 'affected-keys' }],
    ['SELECT id, owner FROM visit LEFT JOIN video USING (videoId)', { plan: 'affected-keys' }],
  ]));

const NUMBERED = '(SELECT visit.*, ROW_NUMBER() OVER (PARTITION BY videoId ORDER BY created DESC) n FROM visit) r';
const LATEST = '(SELECT id FROM visit WHERE videoId = v.videoId ORDER BY created DESC LIMIT 1)';

describe('the first rows of each key', () =>
  check([
    [`SELECT videoId, id FROM ${NUMBERED} WHERE n <= 3`, { unit: 'videoId', reaches: 'visit', plan: 'affected-keys' }],
    [`SELECT videoId, ${LATEST} FROM video v`, { unit: 'videoId', reaches: 'visit, video', plan: 'affected-keys' }],
    [`SELECT viewer, COUNT(*) FROM ${NUMBERED} WHERE n = 1 GROUP BY viewer`, { reaches: '', plan: 'nested-totals' }],
    // A sample of a partition's rows would be numbered otherwise.
    [`SELECT videoId, id FROM ${NUMBERED} WHERE n <= 3`, { reaches: '', stopsAt: 'window' }, ['id']],
  ]));

describe('hashing at capture', () =>
  it.each([
    ['DATE(created)', true],
    ["DATE_FORMAT(created, '%Y-%m')", true],
    ['EXTRACT(YEAR_MONTH FROM created)', true],
    ['LEFT(code, 2)', true],
    ['seconds DIV 60 + viewer', true],
    // These follow a setting of the writer's session.
    ['WEEK(created)', false],
    ['EXTRACT(WEEK FROM created)', false],
    ["DATE_FORMAT(created, '%M')", false],
    ['UNIX_TIMESTAMP(created)', false],
    ['FLOOR(seconds / 60)', false],
    // No one row holds this.
    ['seconds + owner', false],
  ])('%s: %s', async (unit, isCaptured) => {
    const { logs } = await compile(`SELECT ${unit} AS unit, COUNT(*) FROM visit JOIN video USING (videoId) GROUP BY 1`);
    expect(logs.some(({ hash }) => hash !== undefined)).toBe(isCaptured);
  }));

/** Each term as the tables that it reads, in order, with Δ for a log. */
async function termsOf(sql: string, changed: string[], shrunk = changed) {
  const definition = await compile(sql);
  const imagesOf = (table: string): Images => ({
    kind: 'changes',
    hasOldImages: shrunk.includes(table),
    read: () => ({
      rel: { kind: 'stored', view: 1, part: { log: table }, columns: [] },
      value: column,
      weight: column('weight'),
    }),
  });
  const { addedFirst = [], terms } = planRefresh({
    id: 1,
    definition,
    threshold: HASH_RANGE,
    pending: new Map(changed.map((table) => [table, [imagesOf(table)]])),
    indexes: new Map(TABLES.map(({ name, indexes }) => [name, indexes])),
  });
  return [...addedFirst, ...terms].map(({ rel }) =>
    nodesOf(rel)
      .flatMap((node) => (node.kind === 'scan' ? [node.table] : node.kind === 'stored' ? [`Δ${node.part.log}`] : []))
      .join(' ⋈ '),
  );
}

describe('the terms of a refresh', () =>
  it.each([
    [VISITS, [], []],
    [VISITS, ['visit'], ['Δvisit ⋈ video']],
    [VISITS, ['visit', 'video'], ['Δvisit ⋈ video', 'Δvideo ⋈ visit', 'Δvisit ⋈ Δvideo']],
    [LINES, ['orders'], ['Δorders ⋈ orders ⋈ line']],
    ['SELECT word FROM tag UNION ALL SELECT owner FROM video', ['video'], ['Δvideo']],
  ])('%s, after a change to %j', async (sql, changed, terms) => expect(await termsOf(sql, changed)).toEqual(terms)));

describe('the terms of a MIN or MAX', () => {
  const sql = 'SELECT viewer, MAX(seconds) FROM visit GROUP BY viewer';
  it('are only the log after inserts', async () => expect(await termsOf(sql, ['visit'], [])).toEqual(['Δvisit']));
  it('go back to the table for a group that lost a row', async () =>
    expect(await termsOf(sql, ['visit'])).toEqual(['Δvisit', 'Δvisit ⋈ visit']));
});
