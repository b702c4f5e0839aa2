import type { Catalog, Reading, Refresher, StoredView, Verdict } from '../engines/engine.js';
import { type Fault, faultWarning } from '../engines/faults.js';
import type { Progress } from '../progress.js';
import type { ViewDefinition } from './algebra/view/definition.js';
import { oracleFor } from './compile/oracle.js';
import { faultOf, nameOf, selectViews } from './find.js';
import { verifyFinish } from './verify-finish.js';

export interface Verification extends Verdict {
  readonly view: string;
  readonly ok: boolean;
  /** `server`: it was compared with the server's own run of its SQL too, and not only with svc's reading of it. */
  readonly oracle: 'server' | 'svc';
  readonly note?: string;
  readonly lackedPrivilege?: Fault['lackedPrivilege'];
}

/** No trigger sees a write that breaks the promise of `append`, so that is the first thing to suspect. */
function brokenPromise({ name, logs }: ViewDefinition): string | undefined {
  const causes = logs.flatMap(({ table, append }) => {
    if (!append) return [];
    const inserted = `a row was inserted into ${table} with its own ${append.column}, below earlier ones`;
    return append.immutable ? `${inserted}, or one was updated or deleted although it is "immutable"` : inserted;
  });
  if (causes.length === 0) return undefined;
  return (
    `The likely cause is a broken promise of "append": ${[...new Set(causes)].join('; or ')}. ` +
    `Run \`svc maintain --recompute ${name}\`. If such writes will happen again, take that setting out of the config and run \`svc init\`.`
  );
}

async function verifyView(engine: Catalog & Refresher & Reading, view: StoredView): Promise<Verification> {
  const name = nameOf(view);
  const fault = await faultOf(engine, view, await engine.views());
  const note = fault ? faultWarning(name, fault, 'It') : await engine.publishing?.fault(view);
  if (note)
    return {
      view: name,
      ok: false,
      oracle: 'svc',
      missing: 0,
      extra: 0,
      inSample: 0,
      rows: 0,
      note,
      ...(fault?.lackedPrivilege && { lackedPrivilege: fault.lackedPrivilege }),
    };
  const oracle = await oracleFor(engine, view.definition);
  const verdict = view.definition.finish
    ? await verifyFinish(engine, view.definition, await engine.verify(view), oracle)
    : await engine.verify(view, oracle);
  const equal = verdict.missing + verdict.extra === 0;
  const outcome = { view: name, ok: equal, ...verdict, oracle: oracle ? 'server' : 'svc' } as const;
  const broken = equal ? undefined : (verdict.note ?? brokenPromise(view.definition));
  if (broken) return { ...outcome, note: broken };
  if (equal || view.definition.strategy !== 'recompute') return outcome;
  return { ...outcome, ok: true, note: 'It keeps no log, so these differences count as its pending changes.' };
}

export function verifyViews(
  engine: Catalog & Refresher & Reading,
  names: readonly string[],
  progress: Progress,
): Promise<Verification[]> {
  return engine.exclusively(async () => {
    const verifications: Verification[] = [];
    for (const view of await selectViews(engine, names)) {
      progress.step(`Verifying ${nameOf(view)}`);
      verifications.push(await verifyView(engine, view));
    }
    return verifications;
  });
}
