// A trigger runs as the account that made it, and a dump keeps that name. Where the account is missing or lacks its
// privileges, every write to the table fails.
import { ACCESS_DENIED, TABLE_DENIED, VIEW_INVALID } from '../server/error-numbers.js';
import { errorNumber, type Session, unless } from '../server/session.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';

const NO_SUCH_DEFINER = 1449;
const LOGIN_DENIED = 1045;
const NO_SUCH_GRANT = 1141;
const MAY_NOT_LOOK = [1044, TABLE_DENIED, ACCESS_DENIED];

const MISSING = `does not exist here, so writes fail with error ${NO_SUCH_DEFINER}`;
const POWERLESS = `lacks its privileges here, so writes fail with error ${TABLE_DENIED}`;

/** A grant's database is a LIKE pattern. */
function covers(grant: string, privilege: string, database: string): boolean {
  const [, privileges = '', scope = ''] = /^GRANT (.+?) ON (\*|`(?:[^`]|``)+`)\./.exec(grant) ?? [];
  const pattern = scope
    .slice(1, -1)
    .replace(/\\?./g, (sign) => ({ '%': '.*', _: '.' })[sign] ?? sign.slice(-1).replace(/\W/, '\\$&'));
  return (
    new RegExp(`\\b(ALL PRIVILEGES|${privilege})\\b`).test(privileges) &&
    (scope === '*' || new RegExp(`^${pattern}$`, 'i').test(database))
  );
}

/** For an account that may not read others' grants. The published view has the same definer, and says what is wrong. */
async function byPublishedView(session: Session, { definition }: CatalogView): Promise<string | undefined> {
  const failure = await session.result(`SELECT 1 FROM ${quoteName(definition.name)} LIMIT 0`).then(
    () => 0,
    (error: unknown) => errorNumber(error) ?? 0,
  );
  if ([NO_SUCH_DEFINER, LOGIN_DENIED].includes(failure)) return MISSING;
  return failure === VIEW_INVALID ? POWERLESS : undefined;
}

/** Completes "the account …". */
export async function definerProblem(
  session: Session,
  view: CatalogView,
  definer: string,
): Promise<string | undefined> {
  if (definer === session.account) return undefined;
  const [, user = '', host = ''] = /^(.*)@(.*)$/s.exec(definer) ?? [];
  const shown = unless([NO_SUCH_GRANT], session.result(`SHOW GRANTS FOR ${quoteText(user)}@${quoteText(host)}`));
  const grants = await unless(
    MAY_NOT_LOOK,
    shown.then((found) => found?.rows.map(String) ?? []),
  );
  // A role's privileges are not listed.
  if (!grants || grants.some((grant) => !grant.includes(' ON '))) return byPublishedView(session, view);
  if (grants.length === 0) return MISSING;
  const has = (privilege: string, database = session.database): boolean =>
    grants.some((grant) => covers(grant, privilege, database));
  return has('TRIGGER') && has('SELECT') && has('INSERT', view.storage) ? undefined : POWERLESS;
}
