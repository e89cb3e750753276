// The routes that show a user their hosts, the hosts' commands, and what an expression selects.

import { Hono } from 'hono';
import { type CommandGroup, foldHosts, groupCommands, type ParamInfo } from '../../index.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { reachableHosts } from '../../jobs/hosts/scope-hosts.js';
import type { CommandList, CommandReply, FleetHost, FleetReply, ParamRules, Selection } from '../api/replies.js';
import { commandsQuery, hostsQuery } from '../api/requests.js';
import { currentScope } from '../jobs/context.js';
import { selectHosts } from '../jobs/select-hosts.js';
import type { Services } from '../services.js';
import type { Rights } from '../users/rights.js';
import { type Call, type Env, readQuery } from './call.js';

interface UserFleet {
  readonly rights: Rights;
  readonly state: Pick<FleetReply, 'checking' | 'checked_at' | 'fault'>;
  readonly hosts: readonly string[];
  readonly absent: readonly string[];
  /** A tag that also has other hosts would be refused, so its `expression` then names the user's own. */
  readonly tags: FleetReply['tags'];
}

function describeParam(info: ParamInfo, ofAllHosts: readonly ParamInfo[]): ParamRules {
  const { name, type, description, required, multiple, choices, pattern, under, min, max } = info;
  const namesakes = ofAllHosts.filter((param) => param.name === name);
  const secret = namesakes.some((param) => param.secret);
  const defaults = new Set(namesakes.map((param) => JSON.stringify(param.default)));
  return {
    name,
    type,
    description,
    required,
    multiple,
    secret,
    default: secret ? undefined : info.default,
    default_differs: (!secret && defaults.size > 1) || undefined,
    choices,
    pattern,
    under,
    min,
    max,
  };
}

/** Input must suit every definition, so the commonest one has all the parameters that can be used. */
function describeCommand({ name, variants }: CommandGroup, rights: Rights): CommandReply {
  const definitions = variants.map(({ command }) => command);
  const params = definitions.flatMap((command) => command.params);
  const [commonest] = definitions;
  return {
    name,
    description: commonest?.description ?? null,
    read_only: definitions.every(({ readOnly }) => readOnly),
    needs_approval: rights.needsApproval(name),
    restarts: definitions.find(({ restarts }) => restarts)?.restarts ?? null,
    takes_args: commonest?.args !== undefined,
    takes_stdin: Boolean(commonest?.maxStdin),
    params: commonest?.params.map((param) => describeParam(param, params)) ?? [],
    host_count: variants.reduce((sum, { hosts }) => sum + hosts.length, 0),
    variants: variants.length,
  };
}

/** The cause of a failed reload can name any command. So, as at a daemon, only a user who has them all sees it. */
function redactStatus(status: FleetHost, rights: Rights): FleetHost {
  const isHidden = status.last_reload_ok === false && !rights.hasAllCommands;
  return isHidden ? { ...status, message: 'its last reload failed, and the old commands serve' } : status;
}

export function fleetRoutes(services: Services): Hono<Env> {
  const { fleet, survey, listings, access } = services;

  /** The part of the fleet that is this user's. The hosts are asked again first, if that is due. */
  async function readUserFleet(call: Call): Promise<UserFleet> {
    await survey.refreshIfDue();
    const rights = await access.rightsForToken(call.var.tokenHash, fleet.lastScope);
    const scope = fleet.lastScope;
    const own = (hosts: readonly string[]): string[] => hosts.filter((host) => rights.reaches(host));
    const tags = (scope?.tags ?? []).map(({ name, values, hosts: all }) => {
      const hosts = own(all);
      return { name, values, hosts, expression: hosts.length === all.length ? `@${name}` : foldHosts(hosts) };
    });
    const state = {
      checking: survey.isChecking,
      checked_at: survey.checkedAt?.toISOString() ?? null,
      fault: survey.fault === undefined ? null : rights.redactDetails(survey.fault),
    };
    return {
      rights,
      state,
      hosts: own(reachableHosts(scope)),
      absent: own(scope?.absent ?? []),
      tags: tags.filter(({ hosts }) => hosts.length > 0),
    };
  }

  async function select(call: Call, expression: string): Promise<string[]> {
    const scope = await currentScope(services);
    return selectHosts(expression, scope, await access.rightsForToken(call.var.tokenHash, scope));
  }

  async function showFleet(call: Call): Promise<FleetReply> {
    const { rights, state, hosts, tags, absent } = await readUserFleet(call);
    const shown = new Set(tags.map(({ name }) => name));
    return {
      ...state,
      hosts: hosts.map((host) => redactStatus(survey.lastStatus(host), rights)),
      tags: tags.map((tag) => ({ ...tag, values: tag.values.filter((each) => shown.has(each)) })),
      absent,
    };
  }

  async function showCommands(call: Call): Promise<CommandList> {
    const { hosts: expression } = readQuery(call, commandsQuery);
    const { rights, state, hosts, tags } = await readUserFleet(call);
    const groups = groupCommands(listings.cached(expression === undefined ? hosts : await select(call, expression)));
    return {
      ...state,
      commands: groups.filter(({ name }) => rights.mayRun(name)).map((group) => describeCommand(group, rights)),
      tags: tags.map(({ name, expression, hosts }) => ({ name, expression, count: hosts.length })),
    };
  }

  async function showSelection(call: Call): Promise<Selection> {
    const hosts = await select(call, readQuery(call, hostsQuery).expression);
    const silent = hosts.filter((host) => survey.lastStatus(host).answering === false);
    return { hosts: describeHosts(hosts), count: hosts.length, silent: silent.length };
  }

  return new Hono<Env>()
    .get('/fleet', async (call) => call.json(await showFleet(call)))
    .get('/commands', async (call) => call.json(await showCommands(call)))
    .get('/hosts', async (call) => call.json(await showSelection(call)));
}
