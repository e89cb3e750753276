import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { CommandReply } from '../../api/replies.js';
import { visible } from '../format.js';
import { Empty } from '../parts/notices.js';
import { SearchBox } from '../parts/search-box.js';

const MAX_SHOWN = 200;

interface CommandListProps {
  readonly commands: readonly CommandReply[];
  readonly chosen: string | undefined;
  readonly onChoose: (command: CommandReply) => void;
}

export function describeKind({ needs_approval, restarts, read_only }: CommandReply): string {
  if (needs_approval) return 'needs approval';
  if (restarts) return 'restarts';
  return read_only ? 'reads' : 'changes';
}

export function CommandList({ commands, chosen, onChoose }: CommandListProps): JSX.Element {
  const [filter, setFilter] = useState('');
  const wanted = filter.trim().toLowerCase();
  const found = commands.filter(({ name, description }) =>
    `${name} ${description ?? ''}`.toLowerCase().includes(wanted),
  );
  return (
    <section class="card commands" aria-label="Commands">
      <header>
        <SearchBox class="grow" label="Find a command" value={filter} onChange={setFilter} />
      </header>
      <div role="radiogroup" aria-label="Command">
        {found.slice(0, MAX_SHOWN).map((command) => (
          <label key={command.name}>
            <input type="radio" name="command" checked={command.name === chosen} onChange={() => onChoose(command)} />
            <code>{visible(command.name)}</code>
            <span class={`kind ${command.read_only ? '' : 'changing'}`}>{describeKind(command)}</span>
            <span class="muted about">{visible(command.description ?? '', 120)}</span>
          </label>
        ))}
      </div>
      {found.length === 0 && <Empty>No command has that in its name. Try a shorter text.</Empty>}
      {found.length > MAX_SHOWN && <Empty>There are more. Type a part of the name.</Empty>}
    </section>
  );
}
