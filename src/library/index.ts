// The package's entry. api.d.ts has its types.
import { existsSync } from 'node:fs';
import type { Config } from '../config/types.js';
import { expandEnvironment } from '../config/values.js';
import { SvcError, UsageError, withoutPasswords } from '../errors.js';
import { toJson } from '../format.js';
import type * as Api from './api.js';
import { Client } from './client.js';
import { type Call, checkOptions, checkText } from './options.js';
import { DEFAULT_CONFIG, emptyConfig, givenUrl, urlOf } from './project.js';
import { asJson, planEstimateSql, planQuery } from './query.js';

const CONCURRENCY = 4;
/** Stands for the path, in messages. */
const CONFIG_OBJECT = 'config';

function publicError(cause: unknown): Api.SvcError {
  const error =
    cause instanceof SvcError
      ? cause
      : new SvcError(cause instanceof Error ? cause.message : String(cause), undefined, { cause });
  error.message = withoutPasswords(error.message).replace(new RegExp(`^${CONFIG_OBJECT}:1:`), `${CONFIG_OBJECT}:`);
  return error;
}

async function configFrom(source: string | Api.Config): Promise<Config> {
  const { loadConfig, parseConfig } = await import('../config/load.js');
  return typeof source === 'string' ? loadConfig(source) : parseConfig(JSON.stringify(source), CONFIG_OBJECT);
}

function handleOn(client: Client, hasConfig: boolean): Api.Svc {
  async function call<Options extends object, Result>(
    name: Call,
    options: Options | undefined,
    work: (options: Options) => Promise<unknown>,
  ): Promise<Result> {
    try {
      // By way of JSON, it is just what the command prints, and shares nothing with svc's own state.
      return JSON.parse(toJson(await work(checkOptions(name, options)), 0)) as Result;
    } catch (error) {
      throw publicError(error);
    }
  }
  return {
    query: <Result>(sql: string, options?: Api.QueryOptions & { sql?: boolean }) =>
      call<NonNullable<typeof options>, Result>('query', options, (checked) => {
        const [text, request] = [checkText('query', 'the SQL', sql), { ...checked, values: checked.values ?? [] }];
        return client.withViews<object>(
          checked,
          checked.sql ? planEstimateSql(text, request) : planQuery(text, request, asJson),
        );
      }),
    init: <Result>(options?: Api.CallOptions & { dryRun?: boolean }) =>
      call<NonNullable<typeof options>, Result>('init', options, (checked) => {
        if (hasConfig) return checked.dryRun ? client.previewInit(checked) : client.init(checked);
        throw new UsageError('init() builds the views of a config, and there is none.', 'Give open() a config.');
      }),
    apply: (options) => call('apply', options, (checked) => client.apply(checked)),
    clean: (options) => call('clean', options, (checked) => client.clean(checked)),
    maintain: (options) => call('maintain', options, (checked) => client.maintain(checked)),
    status: (options) => call('status', options, (checked) => client.status(checked)),
    explain: (view, options) =>
      call('explain', options, (checked) => client.explain(checkText('explain', "the view's name", view), checked)),
    verify: (options) => call('verify', options, (checked) => client.verify(checked)),
    drop: (options) => call('drop', options, (checked) => client.drop(checked)),
    close: () => client.close(),
  };
}

async function connect(options: Api.OpenOptions): Promise<Api.Svc> {
  const { config: named, url, concurrency = CONCURRENCY, onWarning, ...sections } = options;
  // Most likely a variable that is not set. Going on would reach another database than was meant.
  const unset = (['url', 'database'] as const).find((key) => key in options && options[key] === undefined);
  const inline = Object.values(sections).some((section) => section !== undefined) ? sections : undefined;
  if (named !== undefined && inline)
    throw new UsageError("open() was given both a config and a config's keys.", 'Put all of them in one.');
  const usesDefault = url === undefined && (givenUrl({}) === undefined || existsSync(DEFAULT_CONFIG));
  const source = named ?? inline ?? (usesDefault ? DEFAULT_CONFIG : undefined);
  const config = source === undefined ? emptyConfig() : await configFrom(source);
  // What the program itself names is not overruled by SVC_URL.
  const own = typeof source === 'object' && config.database !== undefined ? config.database : undefined;
  const where = urlOf({ url: url ?? (own && expandEnvironment(own)) }, config);
  if (unset && where === undefined)
    throw new UsageError(`open() was given an undefined ${unset}.`, 'Set it, or for the private server leave it out.');
  const progress = { step: () => undefined, warn: (text: string) => onWarning?.(withoutPasswords(text)) };
  const client = await Client.at(where, config, progress, concurrency);
  await client
    .withProject({}, () => Promise.resolve())
    .catch((error: unknown) => {
      // The database may be one that a script of the setup is yet to create.
      if (!(error instanceof UsageError && config.setup.some(({ kind }) => kind === 'sql'))) throw error;
    });
  return handleOn(client, source !== undefined);
}

export const open: typeof Api.open = async (options) => {
  try {
    return await connect(checkOptions('open', options));
  } catch (error) {
    throw publicError(error);
  }
};
