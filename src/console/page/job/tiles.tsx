import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { toHostState } from '../../../jobs/states.js';
import type { Counts, Tile } from '../../api/replies.js';
import { Empty } from '../parts/notices.js';
import { SearchBox } from '../parts/search-box.js';
import { COUNT_ORDER, CountBar, humanize, OutcomeLabel, StateIcon, type Tone } from '../parts/state.js';

const FIRST_TILES = 96;
const MORE_TILES = 1000;
const FEW_HOSTS = 24;
const URGENCY: readonly Tone[] = ['failed', 'unconfirmed', 'running', 'waiting', 'not_run', 'ok'];

interface TilesProps {
  readonly tiles: ReadonlyMap<string, Tile>;
  readonly counts: Counts;
  readonly chosen: string | undefined;
  readonly onChoose: (host: string | undefined) => void;
}

/** The tiles are one stop for Tab, and the arrows move among them. */
function moveFocus(event: KeyboardEvent): void {
  const buttons = [...(event.currentTarget as HTMLElement).querySelectorAll('button')];
  const at = buttons.indexOf(event.target as HTMLButtonElement);
  const columns = buttons.filter(({ offsetTop }) => offsetTop === buttons[0]?.offsetTop).length;
  const targets: Record<string, number> = {
    ...{ ArrowLeft: at - 1, ArrowRight: at + 1, ArrowUp: at - columns, ArrowDown: at + columns },
    ...{ Home: 0, End: buttons.length - 1 },
  };
  const target = buttons[targets[event.key] ?? -1];
  if (!target) return;
  event.preventDefault();
  target.focus();
}

/** When not all tiles fit, the hosts that need attention come first. */
function mostUrgent(tiles: readonly Tile[], limit: number): readonly Tile[] {
  if (tiles.length <= limit) return tiles;
  return URGENCY.flatMap((tone) => tiles.filter(({ outcome }) => toHostState(outcome) === tone)).slice(0, limit);
}

export function Tiles({ tiles, counts, chosen, onChoose }: TilesProps): JSX.Element {
  const [only, setOnly] = useState<Tone>();
  const [filter, setFilter] = useState('');
  const [limit, setLimit] = useState(FIRST_TILES);
  const [focused, setFocused] = useState<string>();
  const wanted = filter.trim().toLowerCase();
  const fits = ({ host, outcome }: Tile): boolean =>
    (!only || toHostState(outcome) === only) && host.toLowerCase().includes(wanted);
  const found = [...tiles.values()].filter(fits);
  const shown = mostUrgent(found, limit);
  const tabStop = shown.find(({ host }) => host === focused) ?? shown[0];
  return (
    <section class="card">
      <header>
        <h2>Hosts</h2>
        <div class="chips grow">
          {COUNT_ORDER.filter((tone) => counts[tone] > 0 || tone === only).map((tone) => (
            <button
              key={tone}
              type="button"
              aria-pressed={tone === only}
              onClick={() => setOnly(tone === only ? undefined : tone)}
            >
              <StateIcon tone={tone} /> {counts[tone].toLocaleString('en')} {humanize(tone)}
            </button>
          ))}
        </div>
        {counts.total > FEW_HOSTS && <SearchBox label="Find a host" value={filter} onChange={setFilter} />}
      </header>
      <CountBar counts={counts} />
      <div class="tiles" role="toolbar" aria-label="Hosts; press one to see its output" onKeyDown={moveFocus}>
        {shown.map((tile) => (
          <button
            key={tile.host}
            type="button"
            class={`tile ${toHostState(tile.outcome)}`}
            title={tile.host}
            tabIndex={tile === tabStop ? 0 : -1}
            aria-pressed={tile.host === chosen}
            onFocus={() => setFocused(tile.host)}
            onClick={() => onChoose(tile.host === chosen ? undefined : tile.host)}
          >
            <code>{tile.host}</code> <OutcomeLabel outcome={tile.outcome} step={tile.step} />
          </button>
        ))}
      </div>
      {found.length === 0 && tiles.size > 0 && <Empty>No host fits. Clear the search, or press the state again.</Empty>}
      {found.length > limit && (
        <button type="button" class="more" onClick={() => setLimit(limit + MORE_TILES)}>
          Showing {limit.toLocaleString('en')} of {found.length.toLocaleString('en')}, the most urgent first. Show more
        </button>
      )}
    </section>
  );
}
