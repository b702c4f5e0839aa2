// The two forms in which `explain` and a dry run give statements.
import type { Statement } from '../engines/engine.js';

export interface CommentedSql {
  readonly comment: string;
  readonly sql: string;
}

export const plainSql = (statements: readonly Statement[]): string[] => statements.map(({ sql }) => sql);

export const commentedSql = (statements: readonly Statement[]): CommentedSql[] =>
  statements.map(({ purpose, sql, commented }) => ({ comment: purpose, sql: commented ?? sql }));
