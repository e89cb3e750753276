// Takes examples out of the manual, so that tests run them as they are written.
import { readFileSync } from 'node:fs';
import { root } from './programs.js';

export const manualPage = (name) => readFileSync(`${root}docs/${name}`, 'utf8');

export function sectionOf(page, heading) {
  const section = page.split('\n## ').find((part) => part.startsWith(`${heading}\n`));
  if (section === undefined) throw new Error(`the page has no heading "${heading}"`);
  return section;
}

export function codeBlocks(text, language) {
  return [...text.matchAll(/```(\w+)\n(.*?)```/gs)].filter(([, each]) => each === language).map(([, , code]) => code);
}

/** For each transcript of a terminal, the lines that are typed. */
export function typedLines(text) {
  const linesOf = (transcript) => [...transcript.matchAll(/^\w*\$ ((?:.*\\\n)*.*)/gm)].map(([, line]) => line);
  return codeBlocks(text, 'console').map(linesOf);
}
