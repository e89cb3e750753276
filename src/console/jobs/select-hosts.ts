// Evaluates a user's expression. No refusal or warning names a host or a tag that is not theirs.

import { FocaClient, type FocaWarning, type HostScope } from '../../index.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { reachableHosts, selectForCaller } from '../../jobs/hosts/scope-hosts.js';
import { InputError } from '../../shared/text/errors.js';
import { oncePer } from '../../shared/text/warning.js';
import type { JobRequest } from '../api/requests.js';
import { ApiError } from '../api-error.js';
import type { Rights } from '../users/rights.js';

type Expression = JobRequest['hosts'];

function invalidExpression({ message }: InputError): ApiError {
  return ApiError.at([{ field: 'hosts', message: message.replace(/^hosts: /, '') }]);
}

function outsideOwnHosts({ name, user, hosts = new Set() }: Rights): ApiError {
  const written = user.hosts?.map(({ expression }) => expression).join(',') ?? '';
  // An expression that takes hosts out would name hosts that are not the user's, so the user's own are listed instead.
  const own = /[!&^]|(^|[,\s])-/.test(written) ? describeHosts([...hosts]) || 'hosts that are not here now' : written;
  return ApiError.at(
    [{ field: 'hosts', message: `${name} may reach only ${own}, and this names others` }],
    'forbidden',
  );
}

async function catchInputError(selection: Promise<string[]>): Promise<string[] | InputError> {
  try {
    return await selection;
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

/** The refusal that the expression would get if the console had no hosts but this user's. */
async function refusalAmongOwn(hosts: Expression, scope: HostScope, rights: Rights): Promise<ApiError> {
  const own = (all: readonly string[]): string[] => all.filter((host) => rights.reaches(host));
  const ownHosts = own(reachableHosts(scope));
  if (ownHosts.length === 0) return outsideOwnHosts(rights);
  // A tag with values cannot list hosts too. Its values declare it.
  const leafTags = scope.tags.filter(({ values }) => values.length === 0);
  const tags = leafTags.map(({ name, hosts }) => [name, own(hosts)] as const);
  const tag = Object.fromEntries(tags.filter(([, members]) => members.length > 0));
  const ownScope = new FocaClient({ inventory: { tag } }).scope(ownHosts);
  const result = await catchInputError(ownScope.then((narrowed) => narrowed.select(hosts)));
  return result instanceof InputError ? invalidExpression(result) : outsideOwnHosts(rights);
}

/** Rejects an expression that has a host outside the console's, or outside the user's. */
export async function selectHosts(
  hosts: Expression,
  scope: HostScope,
  rights: Rights,
  onWarning?: (warning: FocaWarning) => void,
): Promise<string[]> {
  // Several warnings may be redacted to the same words.
  const warnOnce = oncePer('message', onWarning);
  const warn = (warning: FocaWarning): void => {
    // This warning only repeats what was typed. Any other may name a host that a tag or the inventory has.
    const isOfTypedName = warning.code === 'exclusion_unmatched';
    warnOnce(isOfTypedName ? warning : { ...warning, message: rights.redactDetails(warning.message) });
  };
  const result = await catchInputError(selectForCaller(scope, hosts, warn));
  if (result instanceof InputError) {
    throw rights.hasAllHosts ? invalidExpression(result) : await refusalAmongOwn(hosts, scope, rights);
  }
  if (result.every((host) => rights.reaches(host))) return result;
  throw outsideOwnHosts(rights);
}
