// Plays one set of tables and deltas for many views at once, and compares each with Spark's own answer.
import { expect } from 'vitest';
import { sampledTree, unitOf, type ViewDefinition } from '../../src/views/algebra/view/definition.js';
import { column, thresholdOf } from '../../src/views/algebra/tree/expr.js';
import type { ViewConfig } from '../../src/config/types.js';
import { newRenderer } from '../../src/engines/spark/dialect.js';
import { quoteName } from '../../src/engines/spark/quote.js';
import { Session, withSession } from '../../src/engines/spark/session.js';
import { parseUrl } from '../../src/engines/spark/url.js';
import { SvcError, UsageError } from '../../src/errors.js';
import { runSetup } from '../../src/load/apply.js';
import { compileView } from '../../src/views/compile/compile.js';
import { buildView, cleanViews, maintainViews } from '../../src/views/refresh.js';
import { configOf, type TestView } from '../views/harness.js';
import { mirror } from './mirror.js';
import { bag, exactRows, openProject, sampleOf, type Project } from './project.js';
import { newDatabase } from './server.js';

export interface Scenario {
  /** MySQL statements, as are the changes. */
  setup: string[];
  views: TestView[];
  /** Each ends with a clean at its ratio, or without one, with maintenance. */
  rounds: { changes: string[]; ratio?: number }[];
}

export interface Outcome {
  sql: string;
  /** `refused` by svc, which named the construct; `rejected` by Spark as it stands. */
  verdict: 'ran' | 'refused' | 'rejected' | 'failed';
  strategy?: string;
  /** Spark could not run one of its incremental plans. */
  recomputed?: boolean;
  hadRows?: boolean;
  message?: string;
}

class Trial {
  readonly outcome: Outcome;
  private definition: ViewDefinition;

  constructor(
    private readonly view: ViewConfig & TestView,
    private readonly project: Project,
    private readonly oracle: Session,
  ) {
    this.outcome = { sql: view.sql, verdict: 'ran', message: undefined };
  }

  /** The first failure ends the view's trial, and the others go on. */
  async attempt(step: string, work: () => Promise<unknown>) {
    if (this.outcome.verdict !== 'ran') return;
    await work().catch(({ message, actual, expected }) => {
      const difference = actual ? ` Got ${actual}, not ${expected}` : '';
      Object.assign(this.outcome, { verdict: 'failed', message: `${step}: ${message}${difference}` });
    });
  }

  async build() {
    const { view, project, outcome } = this;
    const end = (verdict: Outcome['verdict'], { message }: Error) => void Object.assign(outcome, { verdict, message });
    try {
      this.definition = await compileView(project.engine, view, new Map());
      await buildView(project.engine, this.definition, { ratio: view.ratio, configuredRatio: view.ratio });
      outcome.strategy = this.definition.strategy;
    } catch (error) {
      if (error instanceof UsageError && / has no equivalent on Spark| only on MySQL/.test(error.message))
        return end('refused', error);
      const rejection = await this.oracle.run(view.oracle ?? view.sql).catch((cause) => cause);
      if (rejection instanceof SvcError) return end('rejected', rejection);
      throw error;
    }
  }

  async clean(ratio: number) {
    const { project, view } = this;
    await this.noteWarnings(() => cleanViews(project.engine, [view.name], ratio, project.progress));
    const sample = await sampleOf(project, view.name, ratio);
    expect(await sample.cleaned()).toEqual(await this.rows(this.hashedLast(ratio)));
  }

  async maintain() {
    const { project, view } = this;
    const expected = await this.rows(view.oracle ?? view.sql);
    expect(await exactRows(project, `SELECT * FROM ${view.name}`), 'exact answer').toEqual(expected);
    await this.noteWarnings(() => maintainViews(project.engine, [view.name], false, project.progress));
    this.outcome.hadRows ||= expected.length > 0;
    expect(await this.rows(`SELECT * FROM ${view.name}`)).toEqual(expected);
  }

  private async rows(sql: string) {
    return bag((await this.oracle.result(sql)).rows);
  }

  /** A rebuild would hide a wrong log, so it is a failure. */
  private async noteWarnings(work: () => Promise<unknown>) {
    const { warnings } = this.project;
    warnings.length = 0;
    await work();
    expect(warnings.filter((warning) => !/could not run its incremental plan/.test(warning))).toEqual([]);
    if (warnings.length > 0) Object.assign(this.outcome, { recomputed: true, message: warnings[0] });
  }

  /** The hash filter over Spark's answer, or where that lacks a column of the unit, over the whole tree. */
  private hashedLast(ratio: number) {
    const { definition, view } = this;
    const declared = definition.columns.slice(0, definition.declared);
    const names = declared.map(({ name }) => quoteName(name)).join(', ');
    const inSample = (hash: string) => `${hash} < ${thresholdOf(ratio)}`;
    const shown = (id: string) => declared.find((candidate) => candidate.id === id);
    if (unitOf(definition).every(shown)) {
      const hash = newRenderer().expression(definition.hash, (id) => quoteName(shown(id).name));
      return `SELECT * FROM (${view.oracle ?? view.sql}) answer (${names}) WHERE ${inSample(hash)}`;
    }
    const columns = [definition.hash, ...declared.map(({ id }) => column(id))];
    const whole = newRenderer().select({ rel: sampledTree(definition), columns });
    return `SELECT ${names} FROM (${whole}) answer (_svc_unit, ${names}) WHERE ${inSample('_svc_unit')}`;
  }
}

export async function play({ setup, views, rounds }: Scenario): Promise<Outcome[]> {
  const { outline, files, tables } = await mirror(
    setup,
    rounds.map(({ changes }) => changes),
  );
  const url = await newDatabase();
  const project = await openProject(url, outline, files);
  const playWith = async (oracle: Session) => {
    const trials = views.map((view) => new Trial(configOf(view), project, oracle));
    await runSetup(project.engine.loader, project.config, project.progress);
    for (const trial of trials) await trial.attempt('init', () => trial.build());
    for (const [i, { ratio }] of rounds.entries()) {
      if (project.config.deltas.has(`d${i + 1}`)) await project.apply(`d${i + 1}`);
      for (const table of tables) await oracle.run(`REFRESH TABLE ${table}`);
      for (const trial of trials)
        await trial.attempt(`round ${i + 1}`, () => (ratio === undefined ? trial.maintain() : trial.clean(ratio)));
    }
    return trials.map(({ outcome }) => outcome);
  };
  return project.engine
    .exclusively(() => withSession(Session.open(parseUrl(url)), playWith))
    .finally(() => project.close());
}
