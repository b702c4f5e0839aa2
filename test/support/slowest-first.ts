import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** A fresh clone has no timings for vitest to go by. .ci/run prints the slowest files. */
const SLOWEST = [
  'spark/spark',
  'views/random',
  'lab/experiments',
  'live/crashes',
  'views/types',
  'views/cases',
  'live/configured',
  'formats/migration',
  'mysql/private-server',
  'cli/commands',
  'cli/init',
  'datasets/configs',
];

function rank({ moduleId }: TestSpecification) {
  const place = SLOWEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`));
  return place < 0 ? SLOWEST.length : place;
}

/** A slow file that started last would leave the other workers idle. */
export class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
