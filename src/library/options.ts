// Callers in plain JavaScript get no help from the types, and a misspelled option must not be passed over.
import { z } from 'zod';
import { UsageError } from '../errors.js';
import { didYouMean } from '../suggest.js';

const signal = z.instanceof(AbortSignal).optional();
const flag = z.boolean().optional();
const fraction = z.union([z.number(), z.string()], 'expected a number, or text such as "5%"').optional();
/** An empty list could mean none or all. */
const names = z.array(z.string()).min(1, 'expected at least one name; leave it out for the default').optional();
/** The config's own reader checks these. */
const section = z.unknown().optional();

const OPTIONS = {
  open: z.strictObject({
    config: z.union([z.string(), z.record(z.string(), z.unknown())], 'expected a path or an object').optional(),
    url: z.string().optional(),
    concurrency: z.int().min(1).optional(),
    onWarning: z.instanceof(Function).optional(),
    ...{
      database: section,
      storage: section,
      setup: section,
      tables: section,
      views: section,
      deltas: section,
      queries: section,
    },
  }),
  query: z.strictObject({
    values: z.array(z.unknown()).optional(),
    method: z.enum(['auto', 'blend', 'exact', 'corr', 'aqp', 'stale']).optional(),
    confidence: fraction,
    clean: flag,
    within: fraction,
    sql: flag,
    signal,
  }),
  init: z.strictObject({ dryRun: flag, signal }),
  apply: z.strictObject({ deltas: names, signal }),
  clean: z.strictObject({ views: names, ratio: fraction, signal }),
  maintain: z.strictObject({ views: names, recompute: flag, signal }),
  status: z.strictObject({ views: names, signal }),
  explain: z.strictObject({ signal }),
  verify: z.strictObject({ views: names, signal }),
  drop: z.strictObject({ views: names, all: flag, signal }),
};

export type Call = keyof typeof OPTIONS;

/** Returns a copy, so that the caller can change its own while the call waits for its turn. */
export function checkOptions<Options extends object>(call: Call, options: Options | undefined): Options {
  const { data, error } = OPTIONS[call].safeParse(options ?? {});
  const issue = error?.issues[0];
  if (!issue) return data as Options;
  const known = Object.keys(OPTIONS[call].shape);
  const choices = `It takes an object with any of ${known.join(', ')}.`;
  if (issue.code !== 'unrecognized_keys')
    throw new UsageError(`${call}(): ${issue.path.join('.') || 'options'}: ${issue.message}.`, choices);
  const [stray = ''] = issue.keys;
  throw new UsageError(`${call}() has no option "${stray}".`, didYouMean(stray, known) ?? choices);
}

export function checkText(call: Call, what: string, text: unknown): string {
  if (typeof text === 'string') return text;
  throw new UsageError(`${call}() takes ${what} first, as a string.`);
}
