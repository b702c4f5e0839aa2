// Statements as a script that a person can read and the mysql client can run.
import { printable } from '../format.js';
import { inLines } from './sql-lines.js';

/** A line break or a tab in a literal stays as it is. No other control character may reach the terminal. */
export const readableSql = (sql: string): string => inLines(sql).replace(/[^\n\t]+/g, printable);

export const sqlComment = (text: string): string => `-- ${printable(text)}`;

export function sqlScript(steps: readonly { readonly comment: string; readonly sql: string }[]): string[] {
  return steps.flatMap(({ comment, sql }) => {
    const text = readableSql(sql);
    // A trigger's body has semicolons of its own.
    const ended = /^CREATE (OR REPLACE )?TRIGGER /.test(sql) ? `DELIMITER ;;\n${text};;\nDELIMITER ;` : `${text};`;
    return ['', sqlComment(comment), ended];
  });
}
