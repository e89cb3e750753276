// Holds a draft to what its hosts say that they offer.
import type { Listing } from '../../fleet/listings.js';
import {
  changingHosts,
  commonestOnly,
  describeNoOffer,
  type Offer,
  offerFaults,
  offerOf,
  someHosts,
} from '../../fleet/offer.js';
import { quoted } from '../../text/printable.js';
import type { FieldFault } from '../api-error.js';
import type { Rights } from '../users/rights.js';
import type { JobContext } from './context.js';
import type { Draft, Step } from './draft.js';

const LISTING_AGE_MS = 60_000;

/** What the hosts' listings say of a draft. */
export interface Findings {
  readonly offers: readonly Offer[];
  readonly changes: boolean;
  readonly faults: readonly FieldFault[];
}

function restartFaults({ field }: Step, { name, variants }: Offer, { hosts, rollout }: Draft): FieldFault[] {
  const restarts = variants.find(({ command }) => command.restarts)?.command.restarts;
  if (!restarts) return [];
  const says = `${quoted(name)} restarts the ${restarts}`;
  if (field === 'rollout.check') return [{ field, message: `a check is repeated, and ${says}` }];
  const isPaced = hosts.length === 1 || rollout?.window !== undefined || rollout?.expect_restart !== undefined;
  return isPaced ? [] : [{ field: 'rollout.window', message: `${says}, so say how many may be down, such as 1` }];
}

function examine(draft: Draft, listings: readonly Listing[], rights: Rights): Findings {
  const offered = draft.steps.map((step) => ({ step, offer: offerOf(step.name, listings) }));
  const changes = offered.some(({ offer }) => changingHosts(offer).length > 0);
  const isRolled = changes || draft.rollout !== null;
  const faults = offered.flatMap(({ step, offer }): FieldFault[] => {
    const { field, input } = step;
    if (offer.variants.length === 0) {
      const names = listings.find(({ commands }) => commands)?.commands?.map(({ name }) => name) ?? [];
      const message = describeNoOffer(
        offer,
        names.filter((name) => rights.mayRun(name)),
      );
      return [{ field: offer.missing.length > 0 ? field : 'hosts', message }];
    }
    // A rollout would stop at the first such host, with the rest of the fleet half done.
    if (isRolled && offer.missing.length > 0) {
      return [{ field, message: `${quoted(offer.name)} is not offered by ${someHosts(offer.missing)}` }];
    }
    // In a read, a host whose own definition refuses the input fails alone.
    const blocks = isRolled || offerFaults(commonestOnly(offer), input).length > 0;
    const ofInput = (blocks ? offerFaults(offer, input) : []).map((fault) =>
      field === 'command' ? fault : { ...fault, field },
    );
    return [...ofInput, ...(isRolled ? restartFaults(step, offer, draft) : [])];
  });
  return { offers: offered.map(({ offer }) => offer), changes, faults };
}

/**
 * What is known already serves a preview, and a plain read, which each daemon checks again. A value is stored only
 * once the hosts have just said that it is no secret, and a job is refused only on what they have just said.
 */
export async function findingsOf(
  draft: Draft,
  rights: Rights,
  { listings }: JobContext,
  isPreview: boolean,
): Promise<Findings> {
  const now = performance.now();
  const known = examine(draft, await listings.of(draft.hosts), rights);
  const hasParams = Object.keys(draft.steps[0].input.params ?? {}).length > 0;
  const isPlainRead = !known.changes && !draft.rollout && !hasParams && known.faults.length === 0;
  if (isPreview || isPlainRead) return known;
  const freshness =
    known.faults.length > 0 ? { since: now, silentSince: now } : { since: hasParams ? now : now - LISTING_AGE_MS };
  return examine(draft, await listings.of(draft.hosts, freshness), rights);
}
