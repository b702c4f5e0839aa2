import {
  aggregatesJson,
  type Found,
  hasRows,
  planEstimateSql,
  planQuery,
  type QueryRequest,
  type Receiver,
  rowsHeadJson,
} from '../library/query.js';
import { describeMethod, renderAnswer, renderComparison, renderRowChanges } from '../report/answers.js';
import { readableSql } from '../report/sql-script.js';
import { renderWithin } from '../report/within.js';
import type { RowsAnswer } from '../views/query/answer.js';
import { print, write } from './output.js';
import { type GlobalOptions, withClient } from './project.js';
import { printRows, printRowsAsJson } from './rows.js';

async function printRowsAnswer(answer: RowsAnswer, json: boolean | undefined, elapsed: () => number): Promise<void> {
  const { changes, columns, warnings, reason } = answer;
  const stream = await answer.stream();
  if (json) return printRowsAsJson(rowsHeadJson(answer), columns, stream, () => ({ ms: elapsed(), warnings }));
  await printRows(columns, stream);
  await write(
    `${changes && !reason ? `${renderRowChanges(changes, answer.confidence)}\n` : ''}${describeMethod(answer, elapsed())}${changes && !answer.exact ? ' Rows outside the sample are as stale as the view.' : ''}\n`,
  );
}

function render(found: Exclude<Found, RowsAnswer>, ms: number): string {
  if ('methods' in found) return renderComparison(found);
  return 'target' in found ? renderWithin(found, ms) : renderAnswer(found, ms);
}

async function printEstimateSql(text: string, flags: GlobalOptions & QueryRequest): Promise<void> {
  const work = planEstimateSql(text, flags);
  const found = await withClient(flags, (client) => client.withViews({}, work));
  await print(flags.json, found, () => readableSql(found.sql));
}

export function query(text: string, flags: GlobalOptions & QueryRequest & { readonly sql?: boolean }): Promise<void> {
  if (flags.sql) return printEstimateSql(text, flags);
  let printing = false;
  const printer: Receiver<readonly string[]> = {
    canRepeat: () => !printing,
    async receive(found, elapsed) {
      const ms = elapsed();
      printing = true;
      if (hasRows(found)) await printRowsAnswer(found, flags.json, elapsed);
      else await print(flags.json, aggregatesJson(found, ms), () => render(found, ms));
      return ('target' in found ? found.answer : found).warnings;
    },
  };
  const work = planQuery(text, flags, printer);
  return withClient(flags, async (client) => {
    for (const warning of await client.withViews({}, work)) client.progress.warn(warning);
  });
}
