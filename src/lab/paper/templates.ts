import { readFile } from 'node:fs/promises';
import { parse } from 'yaml';
import { z } from 'zod';
import { COLORS, NATIONS, PART_TYPES, REGIONS, SEGMENTS, SHIP_MODES } from '../../load/datasets/tpcd/domains.js';
import { createRandom, type Random } from '../../random.js';
import type { Query } from '../accuracy.js';
import { shippedPath } from '../workload.js';

const DOMAINS = {
  colors: COLORS,
  nations: NATIONS.map(({ name }) => name),
  regions: REGIONS,
  segments: SEGMENTS,
  shipModes: SHIP_MODES,
  metals: [...new Set(PART_TYPES.map((type) => type.replace(/.* /, '')))],
};

/** A named domain, or whole numbers from the first to the second. */
const parameter = z.union([z.enum(Object.keys(DOMAINS) as (keyof typeof DOMAINS)[]), z.tuple([z.int(), z.int()])]);
const templates = z.record(
  z.string(),
  z.strictObject({ parameters: z.record(z.string(), parameter), sql: z.string() }),
);

function draw(values: z.infer<typeof parameter>, random: Random): string {
  return typeof values === 'string' ? random.pick(DOMAINS[values]) : String(random.integer(...values));
}

/** `count` instances of each template in a shipped file. A larger count begins with the same instances. */
export async function templateQueries(file: string, count: number, seed: number): Promise<Query[]> {
  const read = templates.parse(parse(await readFile(shippedPath(file), 'utf8')));
  return Object.entries(read).flatMap(([name, { parameters, sql }], stream) =>
    Array.from({ length: count }, (_, instance) => {
      const random = createRandom(seed, stream, instance);
      const drawn = new Map(Object.entries(parameters).map(([key, values]) => [key, draw(values, random)]));
      return { name, sql: sql.replace(/\{(\w+)\}/g, (written, key: string) => drawn.get(key) ?? written) };
    }),
  );
}
