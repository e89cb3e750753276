// The programs that run code, and how each of them is told where its code is.

import type { Operand, SinkKind } from './taint.js';

/** How a program that runs code reads its command line. */
export interface Interpreter {
  readonly name: RegExp;
  /** The kind of sink that a placeholder is in, when it is written in code on the program's command line. */
  readonly sinkKind: SinkKind;
  /** An option whose value is code. */
  readonly code?: RegExp;
  /** An option that has the start of the code in its own word, as in `-cprint(1)`. */
  readonly attachedCode?: RegExp;
  /** An option whose value is the file to run. */
  readonly file?: RegExp;
  /** Any other option that takes a value. */
  readonly valued?: RegExp;
  /** An option with which the program prints something, such as its version, and runs no script. */
  readonly reports?: RegExp;
  /** The words after the code are that code's arguments, even if they look like options. */
  readonly codeEndsOptions?: true;
  /** What the first operand is, when no option gave the code. `data` is a user, a database or the like. */
  readonly operand: 'file' | 'code' | 'data';
  /** False if the program does not read code from its standard input when it is given no other code. */
  readonly readsInput?: false;
}

export const SHELL = /^(?:ba|da|a|k|mk|z|c|tc|fi)?sh$/;

/**
 * The interpreters of programming languages. Their names are rare as plain arguments, so they are looked for anywhere
 * in a command.
 */
export const LANGUAGES: readonly Interpreter[] = [
  {
    name: /^(?:python|pypy)[\d.]*$/,
    sinkKind: 'command',
    code: /^-[a-zA-Z]*[cm]$/,
    attachedCode: /^-[BEIOSsuq]*[cm]./s,
    valued: /^-[WX]$/,
    reports: /^-(?:V+|h)$/,
    codeEndsOptions: true,
    operand: 'file',
  },
  {
    name: /^(?:perl|ruby)[\d.]*$/,
    sinkKind: 'command',
    code: /^-[a-zA-Z\d]*[eE]$/,
    attachedCode: /^-(?:[lnpaw\d]*[eE].|[Mmr])/s,
    valued: /^-[Ir]$/,
    reports: /^-[Vh]$/,
    operand: 'file',
  },
  {
    name: /^node(?:js)?$/,
    sinkKind: 'command',
    code: /^(?:-p?e|-p|--eval=?|--print=?)$/,
    attachedCode: /^--(?:eval|print|require|import)=/,
    valued: /^(?:-r|--require|--import|--input-type)$/,
    reports: /^(?:-[vch]|--check)$/,
    operand: 'file',
  },
  {
    name: /^php[\d.]*$/,
    sinkKind: 'command',
    code: /^-[rRBE]$/,
    attachedCode: /^-r./s,
    file: /^-f$/,
    valued: /^-[cd]$/,
    reports: /^(?:-[vmilh]|--ini)$/,
    operand: 'file',
  },
  {
    name: /^(?:lua(?:jit)?[\d.]*|Rscript|julia|groovy|osascript|tclsh[\d.]*|guile|bun|deno|tsx|irb)$/,
    sinkKind: 'code',
    code: /^(?:-e|--eval|eval)$/,
    attachedCode: /^(?:-e.|--eval=)/s,
    operand: 'file',
  },
  { name: /^(?:pwsh|powershell)$/, sinkKind: 'code', code: /^-c(?:ommand)?$/i, file: /^-f(?:ile)?$/i, operand: 'file' },
];

const OTHER_INTERPRETERS: readonly Interpreter[] = [
  {
    name: /^(?:su|runuser)$/,
    sinkKind: 'command',
    code: /^(?:-[a-z]*c|--command=?)$/,
    attachedCode: /^--command=/,
    operand: 'data',
  },
  {
    name: /^(?:flock|script)$/,
    sinkKind: 'command',
    code: /^(?:-[a-z]*c|--command=?)$/,
    attachedCode: /^--command=/,
    operand: 'data',
    readsInput: false,
  },
  {
    name: /^env$/,
    sinkKind: 'command',
    code: /^(?:-S|--split-string=?)$/,
    attachedCode: /^(?:-S.|--split-string=)/s,
    valued: /^(?:-[uC]|--(?:unset|chdir))$/,
    operand: 'code',
    readsInput: false,
  },
  {
    name: /^[gmn]?awk$/,
    sinkKind: 'command',
    code: /^(?:-e|--source)$/,
    file: /^-f$/,
    valued: /^-[vF]$/,
    operand: 'code',
  },
  { name: /^(?:at|batch)$/, sinkKind: 'code', file: /^-f$/, reports: /^-[lcdrV]$/, operand: 'data' },
  { name: /^(?:expect|R|sg)$/, sinkKind: 'code', code: /^-[ce]$/, file: /^-f$/, operand: 'file' },
  { name: /^crontab$/, sinkKind: 'influence', valued: /^-u$/, operand: 'file' },
  {
    name: /^g?sed$/,
    sinkKind: 'influence',
    code: /^(?:-[nrEsz]*e|--expression)$/,
    attachedCode: /^--expression=/,
    file: /^-f$/,
    operand: 'code',
  },
  {
    name: /^psql$/,
    sinkKind: 'influence',
    code: /^(?:-[Aqt]*c|--command)$/,
    attachedCode: /^--command=/,
    file: /^-f$/,
    operand: 'data',
  },
  {
    name: /^(?:mysql|mariadb|mongo|mongosh)$/,
    sinkKind: 'influence',
    code: /^(?:-[BNs]*e|--execute|--eval)$/,
    attachedCode: /^--(?:execute|eval)=/,
    operand: 'data',
  },
  { name: /^(?:sqlite3|ed|ex|dc|gdb|gnuplot|sftp)$/, sinkKind: 'influence', code: /^-(?:e|ex|cmd)$/, operand: 'data' },
];

export function findInterpreter(program: string): Interpreter | undefined {
  return LANGUAGES.find(({ name }) => name.test(program)) ?? OTHER_INTERPRETERS.find(({ name }) => name.test(program));
}

const LOADS_MODULE = /^-(?:[Mr]|-require|-import)/;

export const STDIN_FILE = /^(?:-|\/dev\/stdin|\/dev\/fd\/\d|\/proc\/self\/fd\/\d)$/;

const REPORTS = /^--(?:version|help)$/;
const SCRIPT_FILE = /\.(?:py|pl|rb|php|phar|[cm]?[jt]s)$/;

export interface CodeLocations {
  readonly code: Operand[];
  readonly attachedCode: Operand[];
  /** These words are code, unless an earlier word was the script and they are its arguments. */
  readonly possibleCode: Operand[];
  file: Operand | undefined;
  readsInput: boolean;
}

const OPTION_KINDS = ['code', 'file', 'valued', 'attachedCode', 'reports'] as const;
type OptionKind = (typeof OPTION_KINDS)[number] | 'flag';

function classifyOption(interpreter: Interpreter, { text }: Operand): OptionKind | undefined {
  if (REPORTS.test(text)) return 'reports';
  const kind = OPTION_KINDS.find((each) => interpreter[each]?.test(text));
  return kind ?? (/^-./s.test(text) ? 'flag' : undefined);
}

/** The values of the options that take code, among these words. */
function codeAmong(interpreter: Interpreter, words: readonly Operand[]): Operand[] {
  return words.flatMap((word, at) => {
    if (!interpreter.code?.test(word.text)) return [];
    return word.taints.length > 0 ? word : (words[at + 1] ?? []);
  });
}

/** Finds where an interpreter with these arguments takes its code from. */
export function locateCode(interpreter: Interpreter, args: readonly Operand[]): CodeLocations {
  const found: CodeLocations = { code: [], attachedCode: [], possibleCode: [], file: undefined, readsInput: false };
  const rest = [...args];
  let hasCode = interpreter.operand === 'code' || interpreter.readsInput === false;
  let wantsOperand = interpreter.readsInput !== false;
  let followsFlag = false;
  for (let word = rest.shift(); word; word = rest.shift()) {
    const kind = classifyOption(interpreter, word);
    if (kind === undefined && interpreter.operand !== 'data') {
      if (wantsOperand && interpreter.operand === 'file') found.file = word;
      else if (wantsOperand) found.code.push(word);
      // This word may only be the value of an unknown option, or stand for more options.
      const isUnknown = word.placeholders.length > 0 || /^\$\w+$/.test(word.marked);
      const mayNotBeScript = (followsFlag || isUnknown) && !SCRIPT_FILE.test(word.text);
      if (mayNotBeScript && interpreter.sinkKind === 'command') {
        found.possibleCode.push(...codeAmong(interpreter, rest));
      }
      break;
    }
    // In `-c{%name%}` the option's value is in its own word.
    const takesValue = kind === 'code' || kind === 'file' || kind === 'valued';
    const value = takesValue && word.taints.length === 0 ? rest.shift() : word;
    if (kind === 'code' && value) found.code.push(value);
    if (kind === 'attachedCode') found.attachedCode.push(word);
    if (kind === 'file') found.file = value;
    const givesCode = kind === 'code' || (kind === 'attachedCode' && !LOADS_MODULE.test(word.text));
    hasCode ||= givesCode || kind === 'reports';
    if (givesCode || kind === 'file' || kind === 'reports') wantsOperand = false;
    if (givesCode && interpreter.codeEndsOptions) {
      // Some modules take code in the same way, as in `-m pdb -c`.
      found.code.push(...codeAmong(interpreter, rest).filter(({ placeholders }) => placeholders.length > 0));
      break;
    }
    followsFlag = kind === 'flag' && word.text !== '--';
  }
  // With -v and no script, perl, ruby and lua print their version.
  const printsVersion = args.length === 1 && args[0]?.text === '-v' && !interpreter.codeEndsOptions;
  found.readsInput = found.file ? STDIN_FILE.test(found.file.text) : !hasCode && !printsVersion;
  return found;
}
