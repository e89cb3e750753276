// The second check of a request: it compares the draft with the commands that its hosts list.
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

/** A form asks for a preview at each keystroke, so a preview reuses listings up to this age. */
const MAX_PREVIEW_AGE_MS = 3000;

/** The result of comparing a draft with its hosts' listings. */
export interface OfferCheck {
  readonly offers: readonly [StepOffer, ...StepOffer[]];
  /** True if some step is not `read_only` on some host. */
  readonly changes: boolean;
  readonly faults: readonly FieldFault[];
}

function restartFaults({ step: { field }, name, variants }: StepOffer, { hosts, rollout }: Draft): FieldFault[] {
  const restarts = variants.find(({ command }) => command.restarts)?.command.restarts;
  if (!restarts) return [];
  const restartText = `${quoted(name)} restarts the ${restarts}`;
  if (field === 'rollout.check') return [{ field, message: `a check is repeated, and ${restartText}` }];
  const isPaced = hosts.length === 1 || rollout?.window !== undefined || rollout?.expect_restart !== undefined;
  if (isPaced) return [];
  return [{ field: 'rollout.window', message: `${restartText}, so say how many may be down, such as 1` }];
}

/**
 * For a step other than the command, a wrong value is reported at its parameter, and any other fault at the step's own
 * field.
 */
function stepInputFaults(offer: StepOffer): FieldFault[] {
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

function compareWithListings(draft: Draft, listings: readonly Listing[], rights: Rights): OfferCheck {
  const offers = stepOffers(draft.steps, listings);
  const changes = offers.some((offer) => hostsWithoutReadOnly(offer).length > 0);
  const isRollout = changes || draft.rollout !== null;
  const faults = offers.flatMap((offer): FieldFault[] => {
    const { field, input } = offer.step;
    if (offer.variants.length === 0) {
      const listed = listings.find(({ commands }) => commands)?.commands ?? [];
      const allowedNames = listed.map(({ name }) => name).filter((name) => rights.mayRun(name));
      const message = explainNotOffered(offer, allowedNames);
      return [{ field: offer.missing.length > 0 ? field : 'hosts', message }];
    }
    // A rollout would stop at the first host that lacks the command, and leave the fleet half changed.
    if (isRollout && offer.missing.length > 0) {
      return [{ field, message: `${quoted(offer.name)} is not offered by ${describeHosts(offer.missing)}` }];
    }
    // In a read, a host whose own definition refuses the input fails alone.
    const reportsInputFaults = isRollout || findInputFaults(withCommonestVariant(offer), input).length > 0;
    return [...(reportsInputFaults ? stepInputFaults(offer) : []), ...(isRollout ? restartFaults(offer, draft) : [])];
  });
  return { offers, changes, faults: [...faults, ...exposedSecretFaults(offers)] };
}

function hasParams({ steps: [{ input }] }: Draft, { offers }: OfferCheck): boolean {
  const variants = offers.flatMap((offer) => offer.variants);
  return Object.keys(input.params ?? {}).length > 0 || variants.some(({ command }) => command.params.length > 0);
}

/**
 * A plain read can trust cached listings: it stores no parameter value or default, and each daemon checks again that
 * the command only reads.
 */
function isPlainRead(draft: Draft, cached: OfferCheck, rights: Rights): boolean {
  const isRead = !cached.changes && !draft.rollout && !rights.needsApproval(draft.steps[0].name);
  return isRead && !hasParams(draft, cached) && cached.faults.length === 0;
}

/**
 * Cached listings are enough for a plain read, and for a preview without parameters. Otherwise the hosts are asked
 * again, because a value or a default may be stored only if they have just said that it is no secret, and a job may be
 * refused only on fresh listings.
 */
export async function checkOffers(
  draft: Draft,
  rights: Rights,
  { listings }: JobContext,
  isPreview: boolean,
): Promise<OfferCheck> {
  const now = performance.now();
  const cached = compareWithListings(draft, await listings.get(draft.hosts), rights);
  const isCacheEnough = isPreview ? !hasParams(draft, cached) : isPlainRead(draft, cached, rights);
  if (isCacheEnough) return cached;
  if (isPreview) {
    const recent = await listings.get(draft.hosts, { since: now - MAX_PREVIEW_AGE_MS });
    return compareWithListings(draft, recent, rights);
  }
  const freshness = cached.faults.length > 0 ? { since: now, silentSince: now } : { since: now };
  return compareWithListings(draft, await listings.get(draft.hosts, freshness), rights);
}
