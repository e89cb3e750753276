// Holds a draft to what its hosts say that they offer.
import type { Listing } from '../../../jobs/hosts/listings.js';
import {
  describeHosts,
  explainNotOffered,
  findInputFaults,
  hostsWithoutReadOnly,
  withCommonestVariant,
} from '../../../jobs/hosts/offered-command.js';
import { quoted } from '../../../shared/text/printable.js';
import type { FieldFault } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import type { JobContext } from '../context.js';
import type { Draft } from './draft.js';
import { exposedSecretFaults, type StepOffer, sentNames, stepOffers } from './step-offers.js';

/** A form asks for a preview at each key, which must not have every host asked. */
const PREVIEW_AGE_MS = 3000;

/** What the hosts' listings say of a draft. */
export interface Findings {
  readonly offers: readonly [StepOffer, ...StepOffer[]];
  readonly changes: boolean;
  readonly faults: readonly FieldFault[];
}

function restartFaults({ step: { field }, name, variants }: StepOffer, { hosts, rollout }: Draft): FieldFault[] {
  const restarts = variants.find(({ command }) => command.restarts)?.command.restarts;
  if (!restarts) return [];
  const says = `${quoted(name)} restarts the ${restarts}`;
  if (field === 'rollout.check') return [{ field, message: `a check is repeated, and ${says}` }];
  const isPaced = hosts.length === 1 || rollout?.window !== undefined || rollout?.expect_restart !== undefined;
  return isPaced ? [] : [{ field: 'rollout.window', message: `${says}, so say how many may be down, such as 1` }];
}

/** A wrong value is shown at its parameter, and anything else at the step that asks for it. */
function faultsOfInput(offer: StepOffer): FieldFault[] {
  const { step, field, input } = offer.step;
  const faults = findInputFaults(offer, input);
  if (step === 'command') return faults;
  const sent = sentNames(offer).map((name) => `params.${name}`);
  return faults.map((fault) =>
    sent.includes(fault.field)
      ? { ...fault, message: `For ${quoted(offer.name)}: ${fault.message}` }
      : { ...fault, field },
  );
}

function examine(draft: Draft, listings: readonly Listing[], rights: Rights): Findings {
  const offers = stepOffers(draft.steps, listings);
  const changes = offers.some((offer) => hostsWithoutReadOnly(offer).length > 0);
  const isRolled = changes || draft.rollout !== null;
  const faults = offers.flatMap((offer): FieldFault[] => {
    const { field, input } = offer.step;
    if (offer.variants.length === 0) {
      const names = listings.find(({ commands }) => commands)?.commands?.map(({ name }) => name) ?? [];
      const message = explainNotOffered(
        offer,
        names.filter((name) => rights.mayRun(name)),
      );
      return [{ field: offer.missing.length > 0 ? field : 'hosts', message }];
    }
    // A rollout would stop at the first such host, with the rest of the fleet half done.
    if (isRolled && offer.missing.length > 0) {
      return [{ field, message: `${quoted(offer.name)} is not offered by ${describeHosts(offer.missing)}` }];
    }
    // In a read, a host whose own definition refuses the input fails alone.
    const blocks = isRolled || findInputFaults(withCommonestVariant(offer), input).length > 0;
    return [...(blocks ? faultsOfInput(offer) : []), ...(isRolled ? restartFaults(offer, draft) : [])];
  });
  return { offers, changes, faults: [...faults, ...exposedSecretFaults(offers)] };
}

function hasParams({ steps: [{ input }] }: Draft, { offers }: Findings): boolean {
  const variants = offers.flatMap((offer) => offer.variants);
  return Object.keys(input.params ?? {}).length > 0 || variants.some(({ command }) => command.params.length > 0);
}

/** Neither a value nor a default goes into such a job, and each daemon checks again that it only reads. */
function isPlainRead(draft: Draft, known: Findings, rights: Rights): boolean {
  const isRead = !known.changes && !draft.rollout && !rights.needsApproval(draft.steps[0].name);
  return isRead && !hasParams(draft, known) && known.faults.length === 0;
}

/**
 * What is known already serves a plain read, and a preview with no parameters. A value or a default is stored only
 * once the hosts have just said that it is no secret, and a job is refused only on what they have just said.
 */
export async function findingsOf(
  draft: Draft,
  rights: Rights,
  { listings }: JobContext,
  isPreview: boolean,
): Promise<Findings> {
  const now = performance.now();
  const known = examine(draft, await listings.get(draft.hosts), rights);
  if (isPreview ? !hasParams(draft, known) : isPlainRead(draft, known, rights)) return known;
  if (isPreview) return examine(draft, await listings.get(draft.hosts, { since: now - PREVIEW_AGE_MS }), rights);
  const freshness = known.faults.length > 0 ? { since: now, silentSince: now } : { since: now };
  return examine(draft, await listings.get(draft.hosts, freshness), rights);
}
