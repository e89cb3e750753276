import { basename } from 'node:path';
import { type CallerValue, carriedBy, doubted, type Operand, type StandardInput } from './code-risk.js';

const PRINTS_ARGUMENTS = /^(?:echo|basename|dirname|realpath|readlink)$/;
const COPIES_INPUT = /^(?:cat|tee|tr|cut|head|tail|sort|uniq|rev|tac|envsubst|iconv)$/;
/** These may print their input, or something harmless that they make of it. */
const EDITS_INPUT = /^(?:g?sed|[gmn]?awk|jq|[ef]?grep|xargs)$/;

/** Arguments, joined with spaces, with which a filter prints a count or only the characters that the operator lists. */
const CLEANS = new Map([
  ['tr', /(?:^| )-[a-z]*[cC]/],
  ['sed', /s(.)\[\^[^\]]+\]+[*+]?\1[\w-]?\1g/],
  ['grep', /(?:^| )-[a-zA-Z]*[cql]/],
]);

function printedByPrintf([format, ...args]: readonly Operand[]): CallerValue[] {
  if (!format || format.text === '-v') return [];
  const conversions = format.text.replaceAll('%%', '').match(/%[-+ #\d.]*[a-zA-Z]/g) ?? [];
  // Numbers are harmless, and so is what %q has quoted.
  const asText = args.filter((_, at) => !/[^sb]$/.test(conversions[at % conversions.length] ?? 's'));
  return carriedBy([format, ...asText]);
}

/** The caller's values that a program copies to its output. What an unknown program prints is its own. */
export function printedValues([first, ...args]: readonly Operand[], input: StandardInput): readonly CallerValue[] {
  const program = basename(first?.text ?? '');
  const options = args.map(({ text }) => text).join(' ');
  if (program === 'printf') return printedByPrintf(args);
  if (PRINTS_ARGUMENTS.test(program)) return carriedBy(args);
  if (program === 'base64') return /-d|-D/.test(options) ? input.carried : [];
  if (CLEANS.get(program)?.test(options)) return [];
  const read = [...input.carried, ...args.flatMap(({ inFile }) => inFile ?? [])];
  const deletesCharacters = program === 'tr' && /(?:^| )-s?d/.test(options);
  if (EDITS_INPUT.test(program) || deletesCharacters) return doubted(read);
  const readsOnlyFiles = program === 'cat' && args.length > 0 && args.every(({ text }) => !/^-|^\/dev\//.test(text));
  if (readsOnlyFiles) return args.flatMap((word) => (word.text.startsWith('<(') ? word.carried : (word.inFile ?? [])));
  return COPIES_INPUT.test(program) ? read : [];
}
