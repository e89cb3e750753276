import type { Operand, Risk } from './code-risk.js';

/** How a program that runs code reads its command line. */
export interface Interpreter {
  readonly name: RegExp;
  /** The risk of a placeholder that stands in code given on its command line. */
  readonly risk: Risk;
  /** An option whose value is code. */
  readonly code?: RegExp;
  /** The same with the start of the code in the option's own word. */
  readonly attachedCode?: RegExp;
  /** An option whose value is the file to run. */
  readonly file?: RegExp;
  /** Any other option that takes a value. */
  readonly valued?: RegExp;
  /** An option with which it reports something and runs no script. */
  readonly reports?: RegExp;
  /** The words after its code belong to that code, even if they look like options. */
  readonly codeEndsOptions?: true;
  /** What the first operand is, when no option gave the code. `data` is a user, a database or the like. */
  readonly operand: 'file' | 'code' | 'data';
  /** False when it does not turn to its standard input for lack of other code. */
  readonly readsInput?: false;
}

export const SHELL = /^(?:ba|da|a|k|mk|z|c|tc|fi)?sh$/;

/** Their names are rare as plain arguments, so they are looked for anywhere in a line. */
export const LANGUAGES: readonly Interpreter[] = [
  {
    name: /^(?:python|pypy)[\d.]*$/,
    risk: 'command',
    code: /^-[a-zA-Z]*[cm]$/,
    attachedCode: /^-[BEIOSsuq]*[cm]./s,
    valued: /^-[WX]$/,
    reports: /^-(?:V+|h)$/,
    codeEndsOptions: true,
    operand: 'file',
  },
  {
    name: /^(?:perl|ruby)[\d.]*$/,
    risk: 'command',
    code: /^-[a-zA-Z\d]*[eE]$/,
    attachedCode: /^-(?:[lnpaw\d]*[eE].|[Mmr])/s,
    valued: /^-[Ir]$/,
    reports: /^-[Vh]$/,
    operand: 'file',
  },
  {
    name: /^node(?:js)?$/,
    risk: 'command',
    code: /^(?:-p?e|-p|--eval=?|--print=?)$/,
    attachedCode: /^--(?:eval|print|require|import)=/,
    valued: /^(?:-r|--require|--import|--input-type)$/,
    reports: /^(?:-[vch]|--check)$/,
    operand: 'file',
  },
  {
    name: /^php[\d.]*$/,
    risk: 'command',
    code: /^-[rRBE]$/,
    attachedCode: /^-r./s,
    file: /^-f$/,
    valued: /^-[cd]$/,
    reports: /^(?:-[vmilh]|--ini)$/,
    operand: 'file',
  },
  {
    name: /^(?:lua(?:jit)?[\d.]*|Rscript|julia|groovy|osascript|tclsh[\d.]*|guile|bun|deno|tsx|irb)$/,
    risk: 'code',
    code: /^(?:-e|--eval|eval)$/,
    attachedCode: /^(?:-e.|--eval=)/s,
    operand: 'file',
  },
  { name: /^(?:pwsh|powershell)$/, risk: 'code', code: /^-c(?:ommand)?$/i, file: /^-f(?:ile)?$/i, operand: 'file' },
];

const OTHERS: readonly Interpreter[] = [
  {
    name: /^(?:su|runuser)$/,
    risk: 'command',
    code: /^(?:-[a-z]*c|--command=?)$/,
    attachedCode: /^--command=/,
    operand: 'data',
  },
  {
    name: /^(?:flock|script)$/,
    risk: 'command',
    code: /^(?:-[a-z]*c|--command=?)$/,
    attachedCode: /^--command=/,
    operand: 'data',
    readsInput: false,
  },
  {
    name: /^env$/,
    risk: 'command',
    code: /^(?:-S|--split-string=?)$/,
    attachedCode: /^(?:-S.|--split-string=)/s,
    valued: /^(?:-[uC]|--(?:unset|chdir))$/,
    operand: 'code',
    readsInput: false,
  },
  { name: /^[gmn]?awk$/, risk: 'command', code: /^(?:-e|--source)$/, file: /^-f$/, valued: /^-[vF]$/, operand: 'code' },
  { name: /^(?:at|batch)$/, risk: 'code', file: /^-f$/, reports: /^-[lcdrV]$/, operand: 'data' },
  { name: /^(?:expect|R|sg)$/, risk: 'code', code: /^-[ce]$/, file: /^-f$/, operand: 'file' },
  { name: /^crontab$/, risk: 'influence', valued: /^-u$/, operand: 'file' },
  {
    name: /^g?sed$/,
    risk: 'influence',
    code: /^(?:-[nrEsz]*e|--expression)$/,
    attachedCode: /^--expression=/,
    file: /^-f$/,
    operand: 'code',
  },
  {
    name: /^psql$/,
    risk: 'influence',
    code: /^(?:-[Aqt]*c|--command)$/,
    attachedCode: /^--command=/,
    file: /^-f$/,
    operand: 'data',
  },
  {
    name: /^(?:mysql|mariadb|mongo|mongosh)$/,
    risk: 'influence',
    code: /^(?:-[BNs]*e|--execute|--eval)$/,
    attachedCode: /^--(?:execute|eval)=/,
    operand: 'data',
  },
  { name: /^(?:sqlite3|ed|ex|dc|gdb|gnuplot|sftp)$/, risk: 'influence', code: /^-(?:e|ex|cmd)$/, operand: 'data' },
];

export function interpreterNamed(program: string): Interpreter | undefined {
  return LANGUAGES.find(({ name }) => name.test(program)) ?? OTHERS.find(({ name }) => name.test(program));
}

const LOADS_MODULE = /^-(?:[Mr]|-require|-import)/;

export const STDIN_FILE = /^(?:-|\/dev\/stdin|\/dev\/fd\/\d|\/proc\/self\/fd\/\d)$/;

const REPORTS = /^--(?:version|help)$/;
const SCRIPT_FILE = /\.(?:py|pl|rb|php|phar|[cm]?[jt]s)$/;

export interface CodeSources {
  readonly code: Operand[];
  readonly attachedCode: Operand[];
  /** Code, unless an earlier word was the script and these are its own arguments. */
  readonly possibleCode: Operand[];
  file: Operand | undefined;
  fromInput: boolean;
}

const OPTION_KINDS = ['code', 'file', 'valued', 'attachedCode', 'reports'] as const;
type OptionKind = (typeof OPTION_KINDS)[number] | 'flag';

function kindOfOption(interpreter: Interpreter, { text }: Operand): OptionKind | undefined {
  if (REPORTS.test(text)) return 'reports';
  const kind = OPTION_KINDS.find((each) => interpreter[each]?.test(text));
  return kind ?? (/^-./s.test(text) ? 'flag' : undefined);
}

/** The values of the options for code among these words. */
function codeAmong(interpreter: Interpreter, words: readonly Operand[]): Operand[] {
  return words.flatMap((word, at) => {
    if (!interpreter.code?.test(word.text)) return [];
    return word.carried.length > 0 ? word : (words[at + 1] ?? []);
  });
}

/** Where an interpreter with these arguments takes its code from. */
export function codeSources(interpreter: Interpreter, args: readonly Operand[]): CodeSources {
  const sources: CodeSources = { code: [], attachedCode: [], possibleCode: [], file: undefined, fromInput: false };
  const rest = [...args];
  let hasCode = interpreter.operand === 'code' || interpreter.readsInput === false;
  let wantsOperand = interpreter.readsInput !== false;
  let followsFlag = false;
  for (let word = rest.shift(); word; word = rest.shift()) {
    const kind = kindOfOption(interpreter, word);
    if (kind === undefined && interpreter.operand !== 'data') {
      if (wantsOperand && interpreter.operand === 'file') sources.file = word;
      else if (wantsOperand) sources.code.push(word);
      // This word may only be the value of an unknown option, or stand for more options.
      const isUnknown = word.placeholders.length > 0 || /^\$\w+$/.test(word.source);
      const mayNotBeScript = (followsFlag || isUnknown) && !SCRIPT_FILE.test(word.text);
      if (mayNotBeScript && interpreter.risk === 'command') sources.possibleCode.push(...codeAmong(interpreter, rest));
      break;
    }
    // In `-c{%name%}` the option's value is in its own word.
    const takesValue = kind === 'code' || kind === 'file' || kind === 'valued';
    const value = takesValue && word.carried.length === 0 ? rest.shift() : word;
    if (kind === 'code' && value) sources.code.push(value);
    if (kind === 'attachedCode') sources.attachedCode.push(word);
    if (kind === 'file') sources.file = value;
    const givesCode = kind === 'code' || (kind === 'attachedCode' && !LOADS_MODULE.test(word.text));
    hasCode ||= givesCode || kind === 'reports';
    if (givesCode || kind === 'file' || kind === 'reports') wantsOperand = false;
    if (givesCode && interpreter.codeEndsOptions) {
      // Some modules take code in the same way, as in `-m pdb -c`.
      sources.code.push(...codeAmong(interpreter, rest).filter(({ placeholders }) => placeholders.length > 0));
      break;
    }
    followsFlag = kind === 'flag' && word.text !== '--';
  }
  // With -v and no script, perl, ruby and lua print their version.
  const printsVersion = args.length === 1 && args[0]?.text === '-v' && !interpreter.codeEndsOptions;
  sources.fromInput = sources.file ? STDIN_FILE.test(sources.file.text) : !hasCode && !printsVersion;
  return sources;
}
