// Decides who runs an order, or why nobody may. This is the only place where a command is let through.
import { changingHosts, describeNoOffer, type Offer, offerFaults, offerOf, someHosts } from '../../fleet/offer.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import type { Setup } from '../setup.js';
import type { Order } from './call.js';
import { refusalOf } from './order.js';

export type Way =
  { readonly kind: 'read' | 'change'; readonly offer: Offer; readonly askedAt: number } | { readonly kind: 'console' };

function requireFit(offer: Offer, { input }: Order): void {
  if (offer.variants.length === 0) throw new InputError(describeNoOffer(offer, []));
  const faults = offerFaults(offer, input);
  if (faults.length > 0) throw refusalOf(faults);
}

function requireReadOnly(offer: Offer): void {
  const changing = changingHosts(offer);
  if (changing.length === 0) return;
  const advice = 'This tool only reads, so leave those hosts out, as in EXPRESSION!HOST';
  throw new InputError(`${quoted(offer.name)} does not say read_only on ${someHosts(changing)}. ${advice}`);
}

/** The hosts are asked now, since only what they say now counts. */
export async function wayOf(order: Order, { listings }: Setup, signal: AbortSignal): Promise<Way> {
  const { tool, hosts } = order;
  const askedAt = performance.now();
  const offer = offerOf(tool.command, await listings.fresh(hosts, signal));
  const onlyReadsOnAll = offer.missing.length + offer.silent.length + changingHosts(offer).length === 0;
  if (tool.route === 'console' && !onlyReadsOnAll) return { kind: 'console' };
  if (tool.isReadOnly) requireReadOnly(offer);
  requireFit(offer, order);
  if (tool.isReadOnly || onlyReadsOnAll) return { kind: 'read', offer, askedAt };
  if (offer.missing.length === 0) return { kind: 'change', offer, askedAt };
  throw new InputError(`${quoted(tool.command)} is not offered by ${someHosts(offer.missing)}; leave those hosts out`);
}
