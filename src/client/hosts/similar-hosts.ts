import { isIPv4 } from 'node:net';
import { type Host, hostKey, splitHostPort, withoutPort } from '../../shared/protocol/host.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';

/** A name without its port, padding, dashes and underscores. A dash between two numbers stays, since 1-2 is not 12. */
function looseName(host: Host): string {
  return withoutPort(hostKey(host)).replace(/(?<!\d)0+(?=\d)|(?<!\d)[-_]|[-_](?!\d)/g, '');
}

/** The name with less and less of its domain: `a` and `a.b` for `a.b.c`. An address has no shorter forms. */
function shortForms(name: string): string[] {
  const forms: string[] = [];
  if (name.startsWith('[') || isIPv4(name)) return forms;
  for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1)) forms.push(name.slice(0, dot));
  return forms;
}

/** The name with each pair of neighbouring letters swapped in turn. Two letters alone, as in `ab1`, are left as they are. */
function transpositions(name: string): string[] {
  return [...name.matchAll(/(?<=[a-z])(?=[a-z]{2})|(?=[a-z]{3})/g)].map(
    ({ index }) => name.slice(0, index) + name.charAt(index + 1) + name.charAt(index) + name.slice(index + 2),
  );
}

function addTo(index: Map<string, Host[]>, name: string, host: Host): void {
  const hosts = index.get(name);
  if (hosts) hosts.push(host);
  else index.set(name, [host]);
}

/** Finds the hosts that a name was probably meant for, when it is not the name of any of them. */
export class SimilarHosts {
  readonly #byName = new Map<string, Host[]>();
  readonly #byShortForm = new Map<string, Host[]>();

  constructor(
    hosts: Iterable<Host>,
    readonly defaultPort: number,
  ) {
    for (const host of hosts) {
      const name = looseName(host);
      addTo(this.#byName, name, host);
      for (const form of shortForms(name)) addTo(this.#byShortForm, form, host);
    }
  }

  /** Hosts whose names differ from this one only in padding or dashes, or in having more or less of the domain. */
  find(written: Host): Host[] {
    const name = looseName(written);
    const shorter = shortForms(name).flatMap((form) => this.#byName.get(form) ?? []);
    return this.#onSamePort(written, [...this.#startingWith(name), ...shorter]);
  }

  /** Hosts that the name would find if two of its letters were swapped. */
  findMistyped(written: Host): Host[] {
    const hosts = transpositions(looseName(written)).flatMap((name) => this.#startingWith(name));
    return this.#onSamePort(written, hosts);
  }

  #startingWith(name: string): Host[] {
    return [...(this.#byName.get(name) ?? []), ...(this.#byShortForm.get(name) ?? [])];
  }

  #onSamePort(written: Host, hosts: Host[]): Host[] {
    if (withoutPort(written) === written) return hosts;
    const { port } = splitHostPort(written, this.defaultPort);
    return hosts.filter((host) => splitHostPort(host, this.defaultPort).port === port);
  }
}

/** The hosts that a wildcard would match if they were written without their domain. */
export function matchingWithoutDomain(pattern: string, hosts: readonly Host[]): Host[] {
  return hosts.filter((host) => shortForms(hostKey(host)).some((form) => matchesWildcard(pattern, form)));
}
