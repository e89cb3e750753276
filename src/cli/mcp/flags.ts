import { Command } from 'commander';
import { VERSION } from '../../index.js';
import { expandHome } from '../../shared/runtime/home.js';
import { addServiceFlags, type ClientFlags } from '../common/client-flags.js';
import { collect, flagParser, seconds, wholeNumber } from '../common/flag-values.js';

export interface McpFlags extends ClientFlags {
  maxHosts: number;
  allow?: string[];
  console?: string;
  consoleTokenFile?: string;
  consoleCa?: string;
  wait: number;
}

const EXAMPLES = `
Examples:
  foca-mcp -g web --token-file agent.token     offer the commands that say read_only
  foca-mcp -a --allow 'cache_*'                and these, one host at a time
  foca-mcp -a --console https://console.example.com:8666 --console-token-file console.token

An MCP client starts it, and speaks to it on standard input and output.`;

const consoleUrl = flagParser(
  'a URL such as https://console.example.com:8666, with no user, query or token',
  (text) => {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    const isPlain = url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname;
    return isPlain ? url.href.replace(/\/+$/, '') : undefined;
  },
);

export function defineProgram(): Command {
  const program = new Command('foca-mcp')
    .description("Give an AI agent the hosts' listed commands as tools, over the Model Context Protocol.")
    .version(VERSION)
    .exitOverride()
    .optionsGroup('Agent:')
    .option('--max-hosts <n>', 'the most hosts in one call', wholeNumber(1, 1_000_000), 200)
    .option('--allow <pattern>', 'also offer these commands that change things, with no approval (may repeat)', collect)
    .option('--console <url>', 'file the other commands as jobs in this foca-console', consoleUrl)
    .option('--console-token-file <file>', "the token of the agent's user there")
    .option('--console-ca <file>', "trust this authority for the console, in place of the system's")
    .option('--wait <time>', 'how long a call waits before it returns a handle', seconds, 45);
  return addServiceFlags(program).addHelpText('after', EXAMPLES);
}

/** Returns the parsed flags. An MCP client starts this program without a shell, so `~/` in a path is expanded here. */
export function readFlags(program: Command): McpFlags {
  if (program.opts().inventory === undefined && process.env.FOCA_INVENTORY) {
    program.setOptionValue('inventory', process.env.FOCA_INVENTORY);
  }
  const fileOptions = program.options.filter(({ flags }) => flags.endsWith('<file>'));
  for (const name of fileOptions.map((option) => option.attributeName())) {
    const given: string | string[] | undefined = program.getOptionValue(name);
    program.setOptionValue(name, typeof given === 'string' ? expandHome(given) : given?.map(expandHome));
  }
  return program.opts<McpFlags>();
}
