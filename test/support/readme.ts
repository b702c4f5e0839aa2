import { readFileSync } from 'node:fs';

export const pageText = (page: string) => readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');

/** A page's blocks of code; with a heading, only those from there up to the next. */
export function blocksOf(page: string, heading = '') {
  const sections = pageText(page).split(/^(?=#{1,2} [A-Z])/m);
  const wanted = sections.filter((section) => section.startsWith(heading)).join('');
  return [...wanted.matchAll(/^```(\w+)\n(.*?)\n```/gms)].map(([, language, text]) => ({ language, text }));
}
