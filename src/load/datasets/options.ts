import { unquoteNumber } from '../../config/values.js';
import { UsageError } from '../../errors.js';
import { didYouMean } from '../../suggest.js';
import type { Dataset } from '../dataset.js';

export type GivenOptions = Parameters<Dataset>[0];

interface Option<Parsed> {
  readonly fallback: Parsed;
  readonly expected: string;
  parse(given: number | string): Parsed | undefined;
}

export type OptionsOf<Spec> = { readonly [Name in keyof Spec]: Spec[Name] extends Option<infer P> ? P : never };

export function numberOption(fallback: number, low: number, high: number, whole = false): Option<number> {
  return {
    fallback,
    expected: `a ${whole ? 'whole ' : ''}number from ${low} to ${high}`,
    parse(given): number | undefined {
      const value = unquoteNumber(given);
      if (typeof value !== 'number' || (whole && !Number.isInteger(value))) return undefined;
      return value >= low && value <= high ? value : undefined;
    },
  };
}

export const integerOption = (fallback: number, low: number, high: number): Option<number> =>
  numberOption(fallback, low, high, true);

/** The first choice is the default. */
export function choiceOption<const Choice extends string>(...choices: [Choice, ...Choice[]]): Option<Choice> {
  return {
    fallback: choices[0],
    expected: choices.join(' or '),
    parse: (given) => choices.find((choice) => choice === String(given)),
  };
}

export const partOption = choiceOption('base', 'delta');
export const seedOption = integerOption(0, 0, Number.MAX_SAFE_INTEGER);

export function suggestChoice(given: string, known: readonly string[]): string {
  return didYouMean(given, known) ?? `Use one of: ${known.join(', ')}.`;
}

export function readOptions<Spec extends Record<string, Option<number | string>>>(
  dataset: string,
  spec: Spec,
  given: GivenOptions,
  deltaOnly: readonly (keyof Spec & string)[] = [],
): OptionsOf<Spec> {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(spec, name));
  if (unknown !== undefined) {
    const fix = suggestChoice(unknown, Object.keys(spec));
    throw new UsageError(`The data set ${dataset} has no option "${unknown}".`, fix);
  }
  const entries = Object.entries(spec).map(([name, option]) => {
    const text = given[name];
    const value = text === undefined ? option.fallback : option.parse(text);
    if (value === undefined) {
      const fix = `Give ${option.expected}.`;
      throw new UsageError(`The option ${name} of the data set ${dataset} cannot be "${text}".`, fix);
    }
    return [name, value];
  });
  // Ignoring these would load the base tables where the user meant a delta.
  const misplaced = deltaOnly.find((name) => given[name] !== undefined);
  if (misplaced !== undefined && given['part'] !== 'delta') {
    throw new UsageError(
      `The option ${misplaced} of the data set ${dataset} selects a delta, but this step generates the base tables.`,
      `Add "part: delta", or remove ${misplaced}.`,
    );
  }
  return Object.fromEntries(entries) as OptionsOf<Spec>;
}
