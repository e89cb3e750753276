// Man pages in roff, made from the same definitions that parse the flags.
import type { Command } from 'commander';
import {
  type CommandOutline,
  type FlagOutline,
  flagSpellings,
  outlineCommand,
  withSubcommands,
} from '../../src/cli/completion/outline.js';
import type { Release } from './release.js';

type Entry = readonly [term: string, meaning: string];

const MORE_SECTIONS: Readonly<Record<string, Readonly<Record<string, readonly Entry[]>>>> = {
  foca: {
    SIGNALS: [
      ['SIGHUP', 'Reload the commands and the TLS files.'],
      ['SIGTERM, SIGINT', 'Give running commands 10 seconds, then end them. A second signal ends them now.'],
    ],
    FILES: [
      ['/etc/foca/commands.yaml', 'The commands that the service offers. Apply a change with "systemctl reload foca".'],
      ['/etc/foca/environment', "The service's flags, as FOCA_ variables."],
      ['/var/log/foca/audit.log', "The service's audit log."],
    ],
    'EXIT STATUS': [
      ['0', 'Success.'],
      ['1', 'A failure.'],
      ['2', 'An unknown flag or a malformed value.'],
    ],
  },
  'foca-multi': {},
  'foca-mcp': {},
  'foca-console': {
    FILES: [
      ['/etc/foca-console/users.yaml', 'The users of the service, which is off until it is enabled.'],
      ['/etc/foca-console/inventory.yaml', 'Its hosts, and under "client" its credential.'],
      ['/etc/foca-console/environment', 'Its other flags, in FOCA_CONSOLE_FLAGS.'],
      ['/var/lib/foca-console', 'Its jobs.'],
    ],
  },
};

function escaped(text: string): string {
  return text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replaceAll("'", '\\(aq').replace(/^\./gm, '\\&.');
}

const bold = (text: string): string => `\\fB${escaped(text)}\\fR`;
const italic = (text: string): string => `\\fI${escaped(text)}\\fR`;

function item(term: string, meaning: string): string {
  return `.TP\n${term}\n${escaped(meaning)}\n`;
}

function flagItem(flag: FlagOutline): string {
  const value = flag.value ? ` ${italic(flag.value.name.toUpperCase())}` : '';
  return item(flagSpellings(flag).map(bold).join(', ') + value, flag.details);
}

function optionsSection({ flags }: CommandOutline): string {
  const groups = [...new Set(flags.map(({ group }) => group))];
  const subsections = groups.map((group) => {
    const heading = group === undefined && groups[0] === undefined ? '' : `.SS ${escaped(group ?? 'Other')}\n`;
    const items = flags.filter((flag) => flag.group === group).map(flagItem);
    return heading + items.join('');
  });
  return `.SH OPTIONS\n${subsections.join('')}`;
}

function subcommandSection({ path, usage, summary, operands, flags }: CommandOutline): string {
  const items = [
    ...operands.map((operand) => item(italic(operand.name), operand.summary)),
    ...flags.filter(({ long }) => long !== '--help').map(flagItem),
  ];
  const sentence = `${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`;
  return `.SS "${escaped(`${path.join(' ')} ${usage}`)}"\n${escaped(sentence)}\n${items.join('')}`;
}

/** What `--help` prints after the flags. */
function examplesOf(program: Command): string {
  let help = '';
  program.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help.split('\nExamples:\n')[1] ?? '';
}

export function manPage(program: Command, { version, date }: Release): string {
  const outline = outlineCommand(program);
  const name = program.name();
  const subcommands = withSubcommands(outline).filter((each) => each !== outline && each.subcommands.length === 0);
  const more = Object.entries(MORE_SECTIONS[name] ?? {}).map(
    ([title, entries]) => `.SH ${title}\n${entries.map(([term, meaning]) => item(bold(term), meaning)).join('')}`,
  );
  const others = Object.keys(MORE_SECTIONS).filter((each) => each !== name);
  return [
    `.TH ${name.toUpperCase()} 1 ${date.toISOString().slice(0, 10)} "Foca ${version}"\n`,
    // A flag or a variable must not be broken by a hyphen.
    '.nh\n.ad l\n',
    `.SH NAME\n${escaped(name)} \\- ${escaped(outline.summary.replace(/\.$/, ''))}\n`,
    `.SH SYNOPSIS\n${bold(name)} ${escaped(outline.usage)}\n`,
    optionsSection(outline),
    subcommands.length > 0 ? `.SH COMMANDS\n${subcommands.map(subcommandSection).join('')}` : '',
    `.SH EXAMPLES\n${examplesSection(examplesOf(program))}`,
    ...more,
    `.SH SEE ALSO\n${others.map((other) => `${bold(other)}(1)`).join(', ')}, `,
    'and the manual in /usr/share/doc/foca or /usr/local/share/doc/foca.\n',
  ].join('');
}

/** An indented line is a command, with what it does after a gap. Other lines are prose. */
function examplesSection(text: string): string {
  const lines = text.trimEnd().split('\n');
  const roff = lines.map((line) => {
    if (!line.startsWith('  ')) return line === '' ? '.PP\n' : `${escaped(line)}\n`;
    const [command = '', meaning] = line.trim().split(/ {2,}/);
    return `.PP\n${bold(command)}\n${meaning === undefined ? '' : `.RS\n${escaped(meaning)}\n.RE\n`}`;
  });
  return roff.join('');
}
