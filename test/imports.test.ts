import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, it } from 'vitest';

/**
 * What each part may import besides itself and the files at the top of src. docs/architecture.md shows the same.
 * The first three are the pure core of `views`, on which the engines build.
 */
const PURE = ['views/algebra', 'views/estimate', 'views/sql'];
const MAY_IMPORT: Record<string, string[]> = {
  'views/algebra': [],
  'views/estimate': ['views/algebra'],
  'views/sql': ['views/algebra'],
  config: [],
  load: ['config'],
  engines: ['views/algebra', 'views/sql', 'config', 'load'],
  views: [...PURE, 'config', 'engines'],
  report: ['views/estimate', 'config', 'views'],
  library: ['views/estimate', 'views/sql', 'config', 'load', 'engines', 'views', 'report'],
  lab: [...PURE, 'config', 'load', 'engines', 'views', 'report'],
  cli: ['views/estimate', 'views/sql', 'config', 'load', 'engines', 'views', 'report', 'library', 'lab'],
};

const files = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
const imports = files.flatMap((file) =>
  [...readFileSync(join('src', file), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map(([, target]) => ({
    file,
    target: target.startsWith('.') ? relative('src', join('src', dirname(file), target)) : `package:${target}`,
  })),
);
const folderOf = (path: string) => PURE.find((part) => path.startsWith(`${part}/`)) ?? path.split('/')[0];

it('has imports only along the flow of the data', () => {
  expect(imports.length).toBeGreaterThan(500);
  const inFolders = imports.filter(({ target }) => !target.startsWith('package:') && target.includes('/'));
  const against = inFolders.filter(({ file, target }) => {
    const allowed = [folderOf(file), ...(MAY_IMPORT[folderOf(file)] ?? [])];
    return !allowed.includes(folderOf(target)) && !allowed.includes(target);
  });
  expect(against).toEqual([]);
});

it('keeps the algebra and the estimators free of I/O', () => {
  expect(
    imports.filter(
      ({ file, target }) => /^views\/(algebra|estimate)\//.test(file) && /^package:(?!jstat)/.test(target),
    ),
  ).toEqual([]);
});

it("keeps each engine's code to its own folder", () => {
  const engineOf = (path: string) => /^engines\/(mysql|spark)\//.exec(path)?.[1];
  const leaks = imports.filter(
    ({ file, target }) => engineOf(target) && engineOf(target) !== engineOf(file) && file !== 'engines/open.ts',
  );
  expect(leaks).toEqual([]);
});

/** Within these, a folder imports only those before it. */
const LAYERS: Record<string, string[]> = {
  'views/algebra/': ['tree', 'properties', 'view', 'refresh', 'fresh', 'compile', 'rewrite'],
  'engines/mysql/': ['sql', 'server', 'schema', 'storage', 'capture', 'refresh', 'lifecycle', 'benchmark'],
};

it.each(Object.entries(LAYERS))('has imports that go one way within %s', (root, layers) => {
  const layerOf = (path: string) => layers.findIndex((layer) => path.startsWith(`${root}${layer}/`));
  expect(imports.filter(({ file, target }) => layerOf(file) >= 0 && layerOf(target) > layerOf(file))).toEqual([]);
});

/** What is left after peeling off everything that imports nothing, or that nothing imports. */
function inCircles(edges: string[][]): string[][] {
  const [sources, targets] = [0, 1].map((end) => new Set(edges.map((edge) => edge[end])));
  const kept = edges.filter(([from, to]) => from !== to && targets.has(from) && sources.has(to));
  return kept.length === edges.length ? kept : inCircles(kept);
}

it('has no circle of files or of folders', () => {
  const own = imports.filter(({ target }) => !target.startsWith('package:'));
  // A subquery is an expression that holds a relation, so those two types are one recursive definition.
  const edges = own
    .filter(({ file, target }) => file !== 'views/algebra/tree/expr.ts' || target !== 'views/algebra/tree/rel.js')
    .map(({ file, target }) => [file, target.replace(/js$/, 'ts')]);
  expect(inCircles(edges)).toEqual([]);
  expect(inCircles(edges.map((edge) => edge.map(folderOf)))).toEqual([]);
});
