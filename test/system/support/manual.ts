import { readFileSync } from 'node:fs';

/** The code blocks under a heading of the manual. A transcript is given as the list of the lines that are typed. */
export function examplesUnder(page, heading) {
  const manual = readFileSync(new URL(`../../../docs/${page}`, import.meta.url), 'utf8');
  const section = manual.split('\n## ').find((part) => part.startsWith(`${heading}\n`));
  if (section === undefined) throw new Error(`${page} has no heading "${heading}"`);
  const typedIn = (transcript) => [...transcript.matchAll(/^\w*\$ ((?:.*\\\n)*.*)/gm)].map(([, line]) => line);
  return [...section.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) =>
    language === 'console' ? typedIn(text) : text,
  );
}
