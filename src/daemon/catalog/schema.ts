// The keys of a commands file. The JSON Schema for editors is generated from these definitions too.

import * as z from 'zod/mini';
import { parseNetwork } from '../../shared/protocol/network.js';
import { DEFAULT_MAX_VALUES } from '../../shared/protocol/params.js';
import { GIB, MIB, parseBoolean, parseDuration, parseInteger, parseSize } from '../../shared/text/units.js';
import {
  duration,
  flag,
  integer,
  list,
  named,
  oneOf,
  oneOrMore,
  optional,
  scalar,
  section,
  text,
  tokenHash,
} from '../../shared/yaml/fields.js';
import type { RateLimit } from '../command/command.js';

const DEFAULT_MAX_STDIN = 16 * MIB;
/** Both streams must fit in one string once JSON has escaped them, which can make them six times as long. */
const MAX_OUTPUT = 32 * MIB;
/** Each value lengthens a script, which must stay within the 128 KiB that Linux takes in one argument. */
const MAX_VALUES = 1024;

function sizeUpTo(limit: number, value: string): number | undefined {
  const bytes = parseSize(value);
  return bytes && bytes <= limit ? bytes : undefined;
}

function parseRate(value: string): RateLimit | undefined {
  const [, count, amount, unit] = /^(\d{1,6}) ?\/ ?(\d*)(s|m|h|d)$/.exec(value) ?? [];
  const perMs = parseDuration(`${amount || 1}${unit}`);
  return Number(count) > 0 && perMs ? { count: Number(count), perMs } : undefined;
}

/** A value, or `no` to turn off what `defaults` has set. The schema allows a boolean, as editors read `no` as one. */
function orOff<T>(expected: string, parse: (value: string) => T | undefined): z.ZodMiniType<T | false, unknown> {
  return scalar(`${expected}, or no`, (value) => (parseBoolean(value) === false ? false : parse(value)), {
    type: ['string', 'number', 'boolean'],
  });
}

function parseMaxValues(value: string): number | undefined {
  const count = parseBoolean(value) ? DEFAULT_MAX_VALUES : parseInteger(value);
  return count !== undefined && count >= 1 && count <= MAX_VALUES ? count : undefined;
}

const textOrList = z.union([text, list(text)]);
const commandLine = z.union([text, list(textOrList)]);

const param = section({
  type: optional(oneOf('string', 'integer', 'boolean', 'path'), 'What kind of value it is; string by default'),
  description: optional(text, 'Shown in listings'),
  under: optional(text, 'The folder that a path must resolve inside'),
  choices: optional(list(text), 'The only values allowed'),
  pattern: optional(text, 'An RE2 expression that the whole value must match'),
  min: optional(integer(), 'The lowest integer allowed; 0 by default'),
  max: optional(integer(), 'The highest integer allowed'),
  max_length: optional(integer(1), 'The most characters allowed; 4096 by default'),
  default: optional(textOrList, 'Used when the caller sends no value; a list needs multiple'),
  optional: optional(flag, 'It may be absent; a word or nested list that holds it is then left out'),
  multiple: optional(
    orOff(`yes, a number from 1 to ${MAX_VALUES}`, parseMaxValues),
    `It may have several values: yes (up to ${DEFAULT_MAX_VALUES}) or the most allowed`,
  ),
  allow_dash: optional(flag, 'Allow a value that starts with a dash'),
  secret: optional(flag, 'Keep the value out of logs and listings'),
  env: optional(text, 'Pass the value in this environment variable'),
});

const commandKeys = section(
  {
    cmd: optional(commandLine, 'A list of words, or a string; a string with shell syntax is a script'),
    shell: optional(
      text,
      'The POSIX-like shell for scripts in cmd and the guards, by name or path; /bin/sh by default',
    ),
    description: optional(text, 'Shown in listings'),
    read_only: optional(flag, 'Your word that it changes nothing; shown in listings'),
    restarts: optional(oneOf('daemon', 'host'), 'What it restarts; a rollout then waits for that to come back'),
    timeout: optional(duration, 'Seconds, or a time such as 500ms or 5m'),
    capture_all: optional(flag, 'Merge stderr into stdout, in the order written'),
    args: optional(
      z.union([
        flag,
        section({
          pattern: optional(text, 'An RE2 expression that each whole argument must match'),
          max: optional(integer(1), 'The most arguments allowed; 256 by default'),
        }),
      ]),
      'Whether free arguments are taken, and which',
    ),
    params: optional(named(z.nullable(param)), 'Named, typed values, used as {%name%}'),
    cwd: optional(text, "The working folder; this file's by default"),
    env: optional(named(text), 'Environment variables'),
    stdin: optional(
      orOff('yes, a size up to 1G', (value) => (parseBoolean(value) ? DEFAULT_MAX_STDIN : sizeUpTo(GIB, value))),
      'Take a POST body as standard input: yes (16 MiB) or a size',
    ),
    methods: optional(oneOrMore(oneOf('GET', 'POST')), 'The HTTP methods that run it'),
    max_concurrent: optional(integer(1), 'How many calls of it run at once'),
    rate_limit: optional(
      orOff('a rate such as 10/m or 100/5m', parseRate),
      'Calls allowed to each caller, such as 10/m',
    ),
    cache: optional(
      orOff('a time such as 30 or 5m', (value) => (parseDuration(value) === 0 ? false : parseDuration(value))),
      'How long an ok result is reused',
    ),
    max_output: optional(
      scalar('a size from 1 to 32M, such as 1024 or 64K', (value) => sizeUpTo(MAX_OUTPUT, value), {
        type: ['integer', 'string'],
      }),
      'Bytes kept of each stream; 8 MiB by default',
    ),
    keep: optional(oneOf('head', 'tail'), 'Which end of the output is kept past max_output; head by default'),
    stream: optional(flag, 'Send plain replies as they are written'),
    on_disconnect: optional(oneOf('finish', 'kill'), 'What happens to the command when its caller leaves'),
    only_if: optional(commandLine, 'Skip unless this command exits 0'),
    unless: optional(commandLine, 'Skip if this command exits 0'),
    creates: optional(text, 'Skip if this path exists'),
    end_if_matched: optional(text, 'End as ok at the first output line that this RE2 expression is found in'),
    real: optional(text, 'Accepted for Perl Foca files; it has no effect'),
  },
  'a map such as { cmd: uptime }',
);

const accessEntry = section({
  from: optional(
    oneOrMore(scalar('an address or a network such as 10.0.0.0/8', parseNetwork, { type: 'string' })),
    'Addresses and networks that the caller must come from',
  ),
  token_sha256: optional(oneOrMore(tokenHash), 'The SHA-256 of a Bearer token, or of several during a rotation'),
  cert: optional(oneOrMore(text), 'A name in a verified client certificate'),
  commands: oneOrMore(text),
  all_metrics: optional(flag, 'Let /metrics name every command, not only those this entry may run'),
});

const folders = z.nullable(oneOrMore(text));

export const commandsFileSchema = section({
  commands: optional(z.nullable(named(commandKeys)), 'The commands, by name'),
  commands_dirs: optional(folders, 'Folders in which each executable is a command'),
  commands_dir: optional(folders, 'Another spelling of commands_dirs'),
  include: optional(folders, 'More files, or folders of *.yaml files'),
  defaults: optional(z.nullable(commandKeys), 'Keys for every command of this file and the files it includes'),
  limits: optional(
    section({
      max_concurrent: optional(integer(1), 'Commands running at once; 64 by default'),
      max_queue: optional(integer(0), 'Calls waiting at once; 1024 by default'),
      queue_timeout: optional(duration, 'How long a call may wait; 10s by default'),
    }),
    'Limits for the whole daemon',
  ),
  access: optional(named(accessEntry), 'Who may run what. Without it, only loopback callers are served'),
  host_names: optional(oneOrMore(text), 'More names by which callers reach this machine; * is a wildcard'),
});

export type CommandsFile = z.output<typeof commandsFileSchema>;
export type CommandKeys = z.output<typeof commandKeys>;
export type ParamKeys = z.output<typeof param>;
export type AccessKeys = z.output<typeof accessEntry>;
