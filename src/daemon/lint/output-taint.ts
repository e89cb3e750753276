import { basename } from 'node:path';
import { asUncertain, collectTaints, type Operand, type StandardInput, type Taint } from './taint.js';

const PRINTS_ARGUMENTS = /^(?:echo|basename|dirname|realpath|readlink)$/;
const COPIES_INPUT = /^(?:cat|tee|tr|cut|head|tail|sort|uniq|rev|tac|envsubst|iconv)$/;
/** These programs may print their input, or something harmless that they make of it. */
const EDITS_INPUT = /^(?:g?sed|[gmn]?awk|jq|[ef]?grep|xargs)$/;

/**
 * For each filter, the arguments with which it prints only a count, or only characters that the operator lists. They
 * are matched after being joined with spaces.
 */
const SANITISING_FILTERS = new Map([
  ['tr', /(?:^| )-[a-z]*[cC]/],
  ['sed', /s(.)\[\^[^\]]+\]+[*+]?\1[\w-]?\1g/],
  ['grep', /(?:^| )-[a-zA-Z]*[cql]/],
]);

function printfTaints([format, ...args]: readonly Operand[]): Taint[] {
  if (!format || format.text === '-v') return [];
  const conversions = format.text.replaceAll('%%', '').match(/%[-+ #\d.]*[a-zA-Z]/g) ?? [];
  // Numbers are harmless, and so is what %q has quoted.
  const conversionAt = (at: number): string => conversions[at % conversions.length] ?? 's';
  const asText = args.filter((_, at) => /[sb]$/.test(conversionAt(at)));
  return collectTaints([format, ...asText]);
}

/** The taints that a program copies to its output. The output of an unknown program is taken to be untainted. */
export function outputTaints([first, ...args]: readonly Operand[], input: StandardInput): readonly Taint[] {
  const program = basename(first?.text ?? '');
  const options = args.map(({ text }) => text).join(' ');
  if (program === 'printf') return printfTaints(args);
  if (PRINTS_ARGUMENTS.test(program)) return collectTaints(args);
  if (program === 'base64') return /-d|-D/.test(options) ? input.taints : [];
  if (SANITISING_FILTERS.get(program)?.test(options)) return [];
  const read = [...input.taints, ...args.flatMap(({ fileTaints }) => fileTaints ?? [])];
  const deletesCharacters = program === 'tr' && /(?:^| )-s?d/.test(options);
  if (EDITS_INPUT.test(program) || deletesCharacters) return asUncertain(read);
  const readsOnlyFiles = program === 'cat' && args.length > 0 && args.every(({ text }) => !/^-|^\/dev\//.test(text));
  if (readsOnlyFiles) {
    return args.flatMap((word) => (word.text.startsWith('<(') ? word.taints : (word.fileTaints ?? [])));
  }
  return COPIES_INPUT.test(program) ? read : [];
}
