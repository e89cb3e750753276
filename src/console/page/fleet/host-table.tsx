import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { FleetHost } from '../../api/replies.js';
import { query } from '../api.js';
import { visible } from '../format.js';
import { State } from '../parts/state.js';
import { Link } from '../router.js';
import { assessHealth, daysLeft } from './host-health.js';

const FIRST_ROWS = 12;
const MORE_ROWS = 500;

interface HostTableProps {
  readonly title: string;
  readonly hosts: readonly FleetHost[];
  /** If set, the last column says what is wrong, in place of the version and the certificate. */
  readonly showsProblems?: boolean;
}

function HostRow({
  host,
  showsProblems,
  showsDays,
}: {
  host: FleetHost;
  showsProblems: boolean;
  showsDays: boolean;
}): JSX.Element {
  const { tone, text, problem = '' } = assessHealth(host);
  const days = daysLeft(host);
  return (
    <tr>
      <th scope="row" class="code">
        <Link href={`/jobs${query({ host: host.host })}`}>{host.host}</Link>
      </th>
      <td>
        <State tone={tone} text={text} />
      </td>
      {showsProblems ? <td class="wide">{visible(problem)}</td> : <td class="muted">{visible(host.version ?? '')}</td>}
      {showsDays && <td class="muted">{days !== undefined && `${days} d`}</td>}
    </tr>
  );
}

export function HostTable({ title, hosts, showsProblems = false }: HostTableProps): JSX.Element {
  const [rows, setRows] = useState(FIRST_ROWS);
  const showsDays = !showsProblems && hosts.some((host) => host.tls_expires !== null);
  const hidden = hosts.length - rows;
  return (
    <>
      <table aria-label={title} class={showsProblems ? 'problems' : undefined}>
        <thead>
          <tr>
            <th scope="col">Host</th>
            <th scope="col">State</th>
            <th scope="col">{showsProblems ? 'Why' : 'Version'}</th>
            {showsDays && <th scope="col">Cert.</th>}
          </tr>
        </thead>
        <tbody>
          {hosts.slice(0, rows).map((host) => (
            <HostRow key={host.host} host={host} showsProblems={showsProblems} showsDays={showsDays} />
          ))}
        </tbody>
      </table>
      {hidden > 0 && (
        <button type="button" class="more" onClick={() => setRows(rows + MORE_ROWS)}>
          Show {hidden > MORE_ROWS ? `${MORE_ROWS} of ` : ''}
          {hidden.toLocaleString('en')} more
        </button>
      )}
    </>
  );
}
