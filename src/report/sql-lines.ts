// Breaks a statement into indented lines. It changes only the space between tokens, and adds some only inside
// parentheses, so it needs no grammar. Formatters that have one refuse a trigger's body, and put a space after a
// function that they do not know, which MySQL can read differently.

const WIDTH = 100;
const INDENT = '  ';
/** Parentheses that hold less than this are not worth three lines. */
const SHORT = 24;

/** A token, or all from an opening token to its closing one. */
interface Item {
  readonly text: string;
  readonly hasSpaceBefore: boolean;
  readonly block?: { readonly open: Item; readonly inside: readonly Item[]; readonly close: Item };
  readonly hasLineComment?: boolean;
}

const QUOTED_NAME = /`(?:[^`]|``)*`/g;
const TOKEN = new RegExp(
  [
    QUOTED_NAME.source,
    String.raw`(?<quote>['"])(?:(?!\k<quote>)[^\\]|\\[^]|\k<quote>{2})*\k<quote>`,
    String.raw`(?<comment>(?:--(?=\s)|#)[^\n]*)`,
    String.raw`/\*[^]*?\*/`,
    String.raw`(?:(?:LEFT|RIGHT|CROSS|INNER)(?: OUTER| SEMI| ANTI)? JOIN|UNION ALL|(?:GROUP|ORDER) BY|ON DUPLICATE KEY UPDATE|FOR EACH ROW|END IF|ON TRUE)\b`,
    String.raw`[\w$@.\u0080-\uffff]+`,
    String.raw`[^ \t\r\n]`,
  ].join('|'),
  'g',
);

/** A column without an alias is named by its own text, so text that the statement also uses as a name is one token. */
function tokensOf(sql: string): Item[] {
  const names = [...new Set(sql.match(QUOTED_NAME))].map((name) => name.slice(1, -1).replaceAll('``', '`'));
  const phrases = names.filter((name) => /\W/.test(name));
  const tokens: Item[] = [];
  let [end, phraseEnd] = [0, 0];
  for (const { 0: text, index, groups } of sql.matchAll(TOKEN)) {
    const head = index < phraseEnd ? tokens.pop() : undefined;
    tokens.push({
      text: head ? head.text + sql.slice(end, index) + text : text,
      hasSpaceBefore: head?.hasSpaceBefore ?? index > end,
      hasLineComment: groups?.comment !== undefined,
    });
    for (const phrase of phrases)
      if (sql.startsWith(phrase, index)) phraseEnd = Math.max(phraseEnd, index + phrase.length);
    end = index + text.length;
  }
  return tokens;
}

const textOf = (items: readonly Item[]): string =>
  items.map(({ text, hasSpaceBefore }, i) => (i > 0 && hasSpaceBefore ? ` ${text}` : text)).join('');

const CLOSERS = new Map([
  ['(', ')'],
  ['CASE', 'END'],
  ['BEGIN', 'END'],
  ['THEN', 'END IF'],
]);

function nested(tokens: readonly Item[]): Item[] {
  const items: Item[] = [];
  for (const token of tokens) {
    const opens = ({ text }: Item): boolean => CLOSERS.get(text) === token.text;
    const start = [...CLOSERS.values()].includes(token.text) ? items.findLastIndex(opens) : -1;
    const [open, ...inside] = start < 0 ? [] : items.splice(start);
    items.push(
      open
        ? {
            text: textOf([open, ...inside, token]),
            hasSpaceBefore: open.hasSpaceBefore,
            block: { open, inside, close: token },
            hasLineComment: inside.some((item) => item.hasLineComment),
          }
        : token,
    );
  }
  return items;
}

interface Break {
  between(before: Item, after: Item): boolean;
  /** What follows the break is indented. */
  readonly hangs?: boolean;
  /** As many parts as fit share a line. */
  readonly fills?: boolean;
}

const isComment = ({ block, hasLineComment }: Item): boolean => hasLineComment === true && !block;
const SET_OPERATOR = /^(UNION( ALL)?|INTERSECT|EXCEPT)$/;
const CLAUSE = /^(SELECT|FROM|(.+ |STRAIGHT_)?JOIN|WHERE|(GROUP|ORDER) BY|HAVING|LIMIT|SET|ON DUPLICATE KEY UPDATE)$/;
const OPENS_LIST = /^(SELECT|(GROUP|ORDER) BY|SET|ON DUPLICATE KEY UPDATE|VALUES)$/;
const SELECT_OPTION = /^(DISTINCT|SQL_\w+)$/;

/** From the loosest binding to the tightest. A line that is too long is broken at every place of the first that has one. */
const BREAKS: readonly Break[] = [
  { between: (before, after) => isComment(before) || isComment(after) },
  { between: (before) => before.text === ';' || before.text === 'FOR EACH ROW' },
  { between: (before, after) => SET_OPERATOR.test(before.text) || SET_OPERATOR.test(after.text) },
  { between: (_, after) => CLAUSE.test(after.text) },
  { between: (_, after) => after.text === 'WHEN' || after.text === 'ELSE' },
  { between: (_, after) => after.text === 'ON' || after.text === 'THEN', hangs: true },
  {
    between: ({ text }, after) =>
      (OPENS_LIST.test(text) || SELECT_OPTION.test(text)) && !SELECT_OPTION.test(after.text),
    hangs: true,
  },
  { between: (before, after) => !before.block && after.block?.open.text === 'BEGIN' && before.text !== ':' },
  { between: (before) => before.text === ',', fills: true },
  { between: (_, after) => after.text === 'AND' || after.text === 'OR', hangs: true },
];

function split(items: readonly Item[], at: Break): Item[][] {
  const parts: Item[][] = [];
  for (const item of items) {
    const [part, before] = [parts.at(-1), parts.at(-1)?.at(-1)];
    const mayBreak = before && (item.hasSpaceBefore || isComment(item) || before.text === ',');
    if (part && !(mayBreak && at.between(before, item))) part.push(item);
    else parts.push([item]);
  }
  return parts;
}

/** Deep nesting still leaves half a line. */
const fits = (items: readonly Item[], indent: string): boolean =>
  !items.some((item) => item.hasLineComment) && textOf(items).length <= Math.max(WIDTH / 2, WIDTH - indent.length);

function filled(parts: readonly Item[][], indent: string): Item[][] {
  const lines: Item[][] = [];
  for (const part of parts) {
    const line = lines.at(-1);
    if (line && fits([...line, ...part], indent)) line.push(...part);
    else lines.push([...part]);
  }
  return lines;
}

function linesOf(items: readonly Item[], indent: string): string[] {
  if (items.length === 0) return [];
  if (fits(items, indent)) return [indent + textOf(items)];
  for (const at of BREAKS) {
    const parts = split(items, at);
    if (parts.length > 1)
      return (at.fills ? filled(parts, indent) : parts).flatMap((part, i) =>
        linesOf(part, at.hangs && i > 0 ? indent + INDENT : indent),
      );
  }
  const size = ({ block, text, hasLineComment }: Item): number =>
    !block ? 0 : hasLineComment ? Infinity : text.length;
  const largest = items.reduce((a, b) => (size(b) > size(a) ? b : a));
  if (!largest.block || size(largest) < SHORT) return [indent + textOf(items)];
  const { open, inside, close } = largest.block;
  const at = items.indexOf(largest);
  return [
    ...linesOf([...items.slice(0, at), open], indent),
    ...linesOf(inside, indent + INDENT),
    ...linesOf([close, ...items.slice(at + 1)], indent),
  ];
}

export const inLines = (sql: string): string => linesOf(nested(tokensOf(sql)), '').join('\n');
