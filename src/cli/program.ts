// Each command's code is loaded only when it runs, which keeps --help quick.
import { Command, Option } from 'commander';
import { readFileSync } from 'node:fs';
import { ENGINES } from '../engines/open.js';
import { withoutPasswords } from '../errors.js';
import { CONFIDENCE } from '../views/estimate/estimate.js';

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

const examples = (...lines: string[]): string =>
  `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  ${line}`).join('\n')}`;

export function createProgram(): Command {
  const program = new Command('svc')
    .description('Materialized views for MySQL, MariaDB and Spark, with fresh, bounded answers between refreshes.')
    .version(version)
    .option('--config <file>', 'the config (default: ./svc.yaml)')
    .option('--url <url>', 'the database, over SVC_URL and the config')
    .option('--json', 'print JSON')
    .option('--verbose', "show stack traces, and all of bench's tables")
    .configureHelp({ showGlobalOptions: true })
    // A command takes this over as it is added.
    .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) })
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'svc init',
        'svc clean --ratio 0.1',
        'svc query --compare "SELECT SUM(visitCount) FROM visitView"',
        'svc bench tpcd',
      ),
    );

  /** `run` gets the command's arguments, then its options together with the global ones. */
  const command = <Args extends unknown[]>(
    usage: string,
    description: string,
    shown: string[],
    load: () => Promise<(...args: Args) => Promise<void>>,
  ): Command =>
    program
      .command(usage)
      .description(description)
      .addHelpText('after', examples(...shown))
      .action(async function (this: Command) {
        await (
          await load()
        )(...([...this.processedArgs, this.optsWithGlobals()] as Args));
      });

  command(
    'init',
    'run the setup and materialize the views; in an empty folder, start an example',
    ['svc init', 'svc init --dry-run', 'svc init --config shop.yaml --url mysql://app@127.0.0.1/shop'],
    async () => (await import('./init.js')).init,
  ).option('--dry-run', 'print what it would do, with every statement that makes or changes an object');
  command(
    'apply [deltas...]',
    "apply the config's deltas to the base tables (default: the next one)",
    ['svc apply', 'svc apply tuesday wednesday'],
    async () => (await import('./apply.js')).apply,
  );
  command(
    'clean [views...]',
    'bring the samples up to date; the views stay stale',
    ['svc clean --ratio 0.1', 'svc clean visitView --ratio 25%'],
    async () => (await import('./refresh.js')).clean,
  ).option('--ratio <ratio>', 'the share to sample, such as 0.1 or 10%; it holds until changed');
  command(
    'query <sql>',
    'estimate the fresh answer to a SELECT, or to a query named in the config',
    ['svc query "SELECT COUNT(*) FROM visitView WHERE visitCount > 100"', 'svc query --compare popular'],
    async () => (await import('./query.js')).query,
  )
    .addOption(
      new Option('--method <method>', 'how to answer (default: auto, or exact for a query on base tables)').choices([
        'auto',
        'blend',
        'corr',
        'aqp',
        'stale',
        'exact',
      ]),
    )
    .option('--confidence <level>', 'of the intervals', String(CONFIDENCE))
    .option('--clean', 'clean the sample first')
    .addOption(
      new Option('--within <error>', 'grow the sample until the intervals are this close, such as 1%').conflicts(
        'compare',
      ),
    )
    .addOption(new Option('--compare', 'show stale, IVM, SVC+AQP and SVC+CORR side by side').conflicts('method'))
    .addOption(
      new Option('--sql', 'run nothing, and print a SELECT over the estimate view for any client').conflicts([
        'method',
        'clean',
        'within',
        'compare',
      ]),
    );
  command(
    'maintain [views...]',
    'bring the whole views up to date',
    ['svc maintain', 'svc maintain visitView --recompute'],
    async () => (await import('./refresh.js')).maintain,
  ).option('--recompute', 'compute the views anew instead of applying the changes');
  command(
    'watch [views...]',
    'clean often and maintain seldom, until stopped',
    ['svc watch --clean-every 5s --maintain-every 1h', 'svc watch --max-staleness 5% --json --metrics 9464'],
    async () => (await import('./watch.js')).watch,
  )
    .option('--clean-every <period>', 'for views without cleanEvery in the config', '5s')
    .option('--maintain-every <period>', 'for views without maintainEvery in the config', '1h')
    .option('--max-staleness <error>', 'maintain a view once one of its named queries has drifted this far, such as 5%')
    .addOption(
      new Option('--metrics <[host:]port>', 'serve Prometheus metrics, on loopback unless a host is named').conflicts(
        'once',
      ),
    )
    .option('--once', 'do what is due and exit, as for cron');
  command(
    'advise [views...]',
    'predict error and time at several ratios, and suggest settings',
    ['svc advise', 'svc advise --budget 2s'],
    async () => (await import('./advise.js')).advise,
  )
    .option('--within <error>', 'the relative error to aim for', '5%')
    .addOption(
      new Option('--budget <time>', 'share this much time per clean between the views, such as 2s').conflicts('within'),
    )
    .option('--confidence <level>', 'of the intervals', String(CONFIDENCE));
  command(
    'explain <view>',
    "show a view's tree, its key, how far the hash went, and its SQL",
    ['svc explain visitView'],
    async () => (await import('./explain.js')).explain,
  );
  command(
    'status [views...]',
    "show each view's rows, ratio, pending changes and last refreshes",
    ['svc status --json', 'svc status --check --max-lag 2h'],
    async () => (await import('./status.js')).status,
  )
    .option('--check', 'exit with 1 if a view has a fault, or differs from the config')
    .option('--max-lag <period>', 'as --check, and also if a change has waited longer than this for maintenance');
  command(
    'verify [views...]',
    'check the views and samples against their definitions',
    ['svc verify visitView'],
    async () => (await import('./verify.js')).verify,
  );
  command(
    'drop [views...]',
    'remove what svc made for the views',
    ['svc drop visitView', 'svc drop --all'],
    async () => (await import('./drop.js')).drop,
  ).option('--all', 'remove everything that svc made in the database');
  command(
    'bench <suite>',
    "run the paper's experiments (tpcd, activity), race plain SQL (by-hand) or try a config (FILE.yaml)",
    [
      'svc bench tpcd',
      'svc bench tpcd --experiment all --report report.html',
      'svc bench tpcd --ratio 1%,5%,10% --seed 1-5 --out runs --report sweep.html',
      'svc bench activity --rows 500000',
      'svc bench by-hand',
      'svc bench svc.yaml',
    ],
    async () => (await import('./bench.js')).bench,
  )
    .option('--experiment <names>', 'which to run, with commas between them, or all')
    .addOption(new Option('--engine <engine>', 'with no URL, which private server to start').choices(ENGINES))
    .option('--executors <count>', "processes of a private Spark; 0 works inside the server's own (default: 2)")
    .option('--scale <scale>', 'of tpcd: 1 is 6 million line items (default: 0.15 for join alone, else 0.05)')
    .option('--skew <z>', "of tpcd: from 0, uniform, to 4 (default: the paper's 2, and 1 for the cube)")
    .addOption(
      new Option('--zipf <law>', 'of tpcd: how choices are skewed (default: flattened)').choices([
        'flattened',
        'plain',
      ]),
    )
    .option('--rows <count>', 'of activity (default: 200000) or by-hand (default: 600000)')
    .option('--updates <share>', 'the size of the delta, such as 0.1 or 10% (default: 10%)')
    .option('--update-share <share>', 'of tpcd: the part of the delta that rewrites rows (default: 50%)')
    .option('--drift', 'of tpcd: new rows have the newest dates, and groups grow at different rates')
    .option('--data <dir>', "of tpcd: take the base tables from dbgen's .tbl files, or the same as CSV")
    .option('--ratio <ratio>', 'the share to sample (default: 10%)')
    .option(
      '--seed <number>',
      'of the data, the sample and the queries; a list such as 1-5 gives error bars (default: 0)',
    )
    .option('--repeats <count>', 'timed runs of each measure (default: 3; for by-hand, 5)')
    .option(
      '--queries <count>',
      'random queries per view (default: 100) or per TPC-D template (default: 1 for join alone, else 3)',
    )
    .option('--samples <count>', "of tpcd: how many samples the join view's errors come from (default: 20)")
    .addOption(new Option('--csv', 'print CSV, one measure a line').conflicts('json'))
    .option('--out <dir>', 'save each run as it ends; the same command again does only what is missing')
    .option('--report <file>', 'also write an HTML page with charts')
    .option('--chart <files...>', 'also write charts as SVG, each picked by its file name, such as join-error.svg')
    .addHelpText(
      'after',
      '\nLists in --scale, --skew, --rows, --updates, --update-share, --ratio and --seed run every combination.',
    );
  command(
    'sql <statement>',
    'run a statement on the database',
    ['svc sql "SELECT * FROM visitView LIMIT 5"'],
    async () => (await import('./sql.js')).sql,
  );
  command('stop', 'stop the private server', ['svc stop'], async () => (await import('./stop.js')).stop);
  return program;
}
