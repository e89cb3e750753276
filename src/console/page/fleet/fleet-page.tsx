import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { visibleLines } from '../../../shared/text/visible.js';
import type { FleetHost, FleetReply } from '../../api/replies.js';
import { query } from '../api.js';
import { counted, timeText, visible } from '../format.js';
import { useApi, useTitle } from '../hooks.js';
import { Empty, ErrorNotice, Loading, Notice } from '../parts/notices.js';
import { SearchBox } from '../parts/search-box.js';
import { StateIcon, type Tone } from '../parts/state.js';
import { Link } from '../router.js';
import { assessHealth, isExpiring } from './host-health.js';
import { HostTable } from './host-table.js';

const FIRST_TAGS = 60;

interface Section {
  readonly title: string;
  readonly expression: string | undefined;
  readonly hosts: readonly FleetHost[];
}

/** Makes a section for each tag. A tag that only gathers other tags has no section of its own. */
function groupByTag({ hosts, tags }: FleetReply): Section[] {
  const byName = new Map(hosts.map((host) => [host.host, host]));
  const leaves = tags.filter(({ values }) => values.length === 0);
  const tagged = new Set(leaves.flatMap((tag) => tag.hosts));
  const sections = leaves.map(({ name, expression, hosts: names }) => ({
    title: `@${name}`,
    expression,
    hosts: names.flatMap((host) => byName.get(host) ?? []),
  }));
  const others = hosts.filter(({ host }) => !tagged.has(host));
  return [...sections, { title: sections.length > 0 ? 'No tag' : 'Hosts', expression: undefined, hosts: others }];
}

function matching(sections: readonly Section[], filter: string): Section[] {
  const fits = (text: string | null): boolean => text?.toLowerCase().includes(filter.trim().toLowerCase()) ?? false;
  const narrowed = sections.map((section) => {
    const hosts = section.hosts.filter(({ host, version }) => fits(host) || fits(version));
    return fits(section.title) ? section : { ...section, hosts };
  });
  return narrowed.filter(({ hosts }) => hosts.length > 0);
}

function Figure({ count, text, tone }: { count: number; text: string; tone: Tone }): JSX.Element {
  return (
    <li class="card">
      <strong>{count.toLocaleString('en')}</strong>
      <span>
        {count > 0 && <StateIcon tone={tone} />} {text}
      </span>
    </li>
  );
}

function Figures({ hosts }: { hosts: readonly FleetHost[] }): JSX.Element {
  const count = (test: (host: FleetHost) => boolean): number => hosts.filter(test).length;
  return (
    <ul class="figures">
      <Figure tone="ok" text="answering" count={count(({ answering }) => answering === true)} />
      <Figure tone="failed" text="not answering" count={count(({ answering }) => answering === false)} />
      <Figure tone="unconfirmed" text="failed to reload" count={count((host) => host.last_reload_ok === false)} />
      <Figure tone="unconfirmed" text="certificates ending" count={count(isExpiring)} />
    </ul>
  );
}

function TagCard({ title, expression, hosts }: Section): JSX.Element {
  const answering = hosts.filter((host) => host.answering).length;
  return (
    <section class="card">
      <header>
        <h2>{visible(title)}</h2>
        <span class="muted grow">
          {answering.toLocaleString('en')} of {hosts.length.toLocaleString('en')} answering
        </span>
        {expression && (
          <Link href={`/run${query({ hosts: expression })}`}>
            Run<span class="unseen"> on {title}</span>…
          </Link>
        )}
      </header>
      <HostTable title={title} hosts={hosts} />
    </section>
  );
}

function Fleet({ fleet, filter }: { fleet: FleetReply; filter: string }): JSX.Element {
  const [tagCount, setTagCount] = useState(FIRST_TAGS);
  const all = useMemo(() => groupByTag(fleet), [fleet]);
  const unhealthy = useMemo(() => fleet.hosts.filter((host) => assessHealth(host).problem !== undefined), [fleet]);
  const sections = matching(all, filter);
  if (fleet.hosts.length === 0 && fleet.checking) return <Loading what="Looking for hosts…" />;
  if (fleet.hosts.length === 0)
    return <Empty>You have no hosts here. Ask the console's operator to check its log.</Empty>;
  return (
    <>
      <Figures hosts={fleet.hosts} />
      {unhealthy.length > 0 && filter === '' && (
        <section class="card">
          <header>
            <h2>Needs attention</h2>
          </header>
          <HostTable title="Hosts that need attention" hosts={unhealthy} showsProblems />
        </section>
      )}
      {sections.length === 0 && <Empty>No host, tag or version has that in its name. Try a shorter text.</Empty>}
      <div class="tags">
        {sections.slice(0, tagCount).map((section) => (
          <TagCard key={section.title} {...section} />
        ))}
      </div>
      {sections.length > tagCount && (
        <button type="button" onClick={() => setTagCount(tagCount + FIRST_TAGS)}>
          Show more of the {counted(sections.length, 'tag')}
        </button>
      )}
    </>
  );
}

export function FleetPage(): JSX.Element {
  const { data, error } = useApi<FleetReply>('/fleet', { pollMs: ({ checking }) => (checking ? 1000 : 10_000) });
  const [filter, setFilter] = useState('');
  useTitle('Fleet');
  return (
    <>
      <div class="heading">
        <h1>Fleet</h1>
        <span class="muted grow">
          {data && counted(data.hosts.length, 'host')}
          {data?.checked_at && ` · checked at ${timeText(data.checked_at)}`}
        </span>
        <SearchBox label="Find a host, tag or version" value={filter} onChange={setFilter} />
      </div>
      <ErrorNotice error={error} />
      {data?.fault && (
        <Notice tone="failed">The hosts cannot be asked, so this is not up to date: {visibleLines(data.fault)}</Notice>
      )}
      {data && data.absent.length > 0 && (
        <Notice tone="unconfirmed">
          In the inventory, but not connected to the broker: {visible(data.absent.join(', '), 1000)}
        </Notice>
      )}
      {data ? <Fleet fleet={data} filter={filter} /> : !error && <Loading what="Asking the hosts…" />}
    </>
  );
}
