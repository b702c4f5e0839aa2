import { z } from 'zod';
import { UsageError } from '../errors.js';
import { parseDuration, parseRatio, unquoteNumber } from './values.js';

type Scalar = string | number;

/** Lets the parser of a command-line value check the same value in the config. */
function readWith(parse: (text: Scalar) => number): (text: Scalar, context: z.RefinementCtx) => number {
  return (text, context) => {
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      context.addIssue({ code: 'custom', message: error.message, params: { fix: error.fix } });
      return z.NEVER;
    }
  };
}

export const text = z.string().trim().min(1);
const numberOrText = z.union([z.number(), z.string()], 'must be a number or text');
const datasetOption = z.union([z.number(), z.string(), z.boolean().transform(String)], 'must be a number or text');
const maybeQuoted = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema>> =>
  z.preprocess(unquoteNumber, schema);
const duration = numberOrText.transform(readWith(parseDuration));

const columns = z.union(
  [text.transform((name) => [name]), z.array(text).min(1)],
  'must be a column name or a list of them',
);
/** As many as every server takes, however long they are. */
const MOST_INDEXED = 4;

const outliers = z
  .strictObject({
    column: text.describe('A numeric column of a base table, as table.column.'),
    limit: maybeQuoted(z.int().min(1)).prefault(100).describe('The most sampling units to index.'),
    above: maybeQuoted(z.number()).optional().describe('Index values above this.'),
    below: maybeQuoted(z.number()).optional().describe('Index values below this.'),
    sigmas: maybeQuoted(z.number().positive())
      .optional()
      .describe('Index values this many standard deviations from the mean.'),
  })
  .refine(({ above, below, sigmas }) => sigmas === undefined || (above === undefined && below === undefined), {
    path: ['sigmas'],
    message: 'It cannot be combined with "above" or "below".',
  })
  .refine(({ above, below }) => (below ?? -Infinity) <= (above ?? Infinity), {
    path: ['below'],
    message: 'It is greater than "above", which would make every value an outlier.',
  });

export const view = z.strictObject({
  sql: text.describe('The SELECT that defines the view.'),
  ratio: numberOrText.transform(readWith(parseRatio)).prefault(0.1).describe('The share sampled: 0.1 or 10%.'),
  seed: maybeQuoted(z.int().min(0)).prefault(0).describe('Salts the hash: another seed, another sample.'),
  sampleBy: columns
    .optional()
    .describe(
      'The sampling unit: columns of the view that are not aggregates, or the key of a base table to sample the changed rows.',
    ),
  indexes: z
    .array(columns.refine((names) => names.length <= MOST_INDEXED, `can have at most ${MOST_INDEXED} columns`))
    .optional()
    .describe("Secondary indexes, each a list of the view's columns."),
  fresh: z
    .union([z.boolean(), text], 'must be true, false or a name')
    .optional()
    .describe('Also publish a view that is always exact, as NAME_fresh or under the name given.'),
  estimate: z
    .union([z.boolean(), text], 'must be true, false or a name')
    .optional()
    .describe(
      'Also publish weighted rows from which plain SQL gets an estimate, as NAME_estimate or under the name given.',
    ),
  strategy: z
    .enum(['incremental', 'recompute'])
    .default('incremental')
    .describe('recompute keeps no log of changes, and so needs no triggers.'),
  outliers: outliers.optional().describe('Rows with extreme values, which are always kept up to date.'),
  hash: z.enum(['md5', 'sha1', 'sha2', 'linear']).default('md5').describe('The hash that draws the sample.'),
  hashAt: z
    .enum(['capture', 'clean'])
    .optional()
    .describe('clean, the default on MySQL, is cheaper for writers. capture makes a clean quicker.'),
  cleanEvery: duration.optional().describe('How often svc watch cleans, such as 5s.'),
  maintainEvery: duration.optional().describe('How often svc watch maintains, such as 1h.'),
});

export const promises = z.strictObject({
  append: text.describe('The AUTO_INCREMENT column that new rows take their id from, so that inserts need no trigger.'),
  immutable: z
    .boolean()
    .default(false)
    .describe('No row is ever updated or deleted, so the table needs no trigger at all.'),
});

const table = text.describe('The base table to change.');
const fileOptions = {
  encoding: text.optional().describe('Such as utf-8, windows-1250 or shift_jis.'),
  delimiter: z
    .string()
    .regex(/^([^"\r\n]|tab|\\t)$/, 'must be one character, or tab')
    .transform((delimiter) => (delimiter.length > 1 ? '\t' : delimiter))
    .optional()
    .describe('The character between fields, or tab.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark.'),
  dateOrder: z.enum(['dmy', 'mdy', 'ymd']).optional().describe('How to read a date such as 03/04/2024.'),
};

/** Each kind of step, under the key that marks it. */
export const steps = {
  sql: z.strictObject({
    sql: text.describe('A file of SQL statements.'),
    encoding: fileOptions.encoding,
  }),
  insert: z.strictObject({ table, insert: text.describe('A file of new rows.'), ...fileOptions }),
  update: z.strictObject({ table, update: text.describe('A file of keys and changed columns.'), ...fileOptions }),
  delete: z.strictObject({ table, delete: text.describe('A file of keys.'), ...fileOptions }),
  generate: z.object({ generate: text.describe('A built-in data set.') }).catchall(datasetOption),
};

/** Leaves views and steps open: the reader checks each apart, for sharper messages than a union gives. */
export const topLevel = z.strictObject({
  $schema: z.string().optional(),
  database: text.optional().describe('mysql://user@host:port/name, or spark://. Absent: a private server under .svc/.'),
  storage: text
    .max(64)
    .optional()
    .describe("A database on the same server for svc's own tables. It is made if it is missing."),
  setup: z.array(z.unknown()).nullish(),
  tables: z.record(z.string(), z.unknown()).nullish(),
  views: z.record(z.string(), z.unknown()).nullish(),
  deltas: z.record(z.string(), z.array(z.unknown())).nullish(),
  queries: z.record(z.string(), text).nullish().describe('Named queries, for svc query, watch, advise and bench.'),
});

const anyStep = z.union(Object.values(steps)).meta({ id: 'step' });

/** What docs/svc.schema.json holds. */
export function jsonSchema(): object {
  const config = topLevel.extend({
    setup: z.array(anyStep).nullish().describe('Steps that svc init runs once, in order.'),
    tables: z.record(z.string(), promises).nullish().describe('What svc may rely on in a base table, by its name.'),
    views: z
      .record(z.string(), z.union([text, view]))
      .nullish()
      .describe('Views by name.'),
    deltas: z.record(z.string(), z.array(anyStep)).nullish().describe('Named lists of steps, for svc apply.'),
  });
  return z.toJSONSchema(config.meta({ title: 'svc config' }), { io: 'input', target: 'draft-7' });
}
