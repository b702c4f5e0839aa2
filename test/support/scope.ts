import { parseCLI } from 'vitest/node';

/** SVC_TEST_ALL=1, which .ci/run sets, switches on every server, every file and the long random runs. */
export const runsAll = !['', '0', undefined].includes(process.env.SVC_TEST_ALL);

/** Files named on the command line run whole. */
export const runsCore = () => !runsAll && parseCLI(['vitest', ...process.argv.slice(2)]).filter.length === 0;

/** Too slow for what they add to a quick run. A file that is not listed is in the core. */
export const BEYOND_CORE = [
  'spark/*',
  'lab/{checkpoint,cli,experiments,own-config,report,samples,sweep}',
  'cli/{init,package,readme}',
  'datasets/configs',
  'estimate/calibration',
  'formats/{migration,surface}',
  'live/{configured,crashes,cursors,deployment,mysql9,repeated-hour,replicas,storage,writers}',
  'load/{databases,setup}',
  'mysql/{fetched-server,private-server}',
  'query/kept',
  'unattended/{advise,monitoring,watch,within}',
  'views/{cost,faults,ordered,parsed-dates,random-cascades,types,windows}',
].map((files) => `test/${files}.test.ts`);
