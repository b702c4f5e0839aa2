import { against, comparison, contestOf, ROUNDS_NOTE } from './contest.js';
import { handKept } from './workloads.js';

const NOTE = "The bare statement fills an empty table that has the view's natural key.";

export const builds = contestOf({
  title: 'Building a view from nothing',
  plotted: ['builds'],
  workloads: handKept,
  ways: ({ key }) => ({
    bare: { steps: [['fill', (variant) => variant.fill(key)]] },
    own: {
      steps: [
        ['init', (variant) => variant.init()],
        ['recompute', (variant) => variant.maintain(true)],
      ],
    },
  }),
  rows: ({ workload, ways: { bare, own } }) =>
    against(workload.name, {
      'bare INSERT ... SELECT': bare.runs.of('fill'),
      init: own.runs.of('init'),
      'maintain --recompute': own.runs.of('recompute'),
    }),
  tables: (rows) => [comparison('builds', 'Time to build', 'bare', rows, ROUNDS_NOTE, NOTE)],
});
