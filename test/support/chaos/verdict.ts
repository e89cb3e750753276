// Judges a round by the log that the steps themselves wrote, with lines such as "0 before begins".
const STEPS = ['before', 'command', 'check', 'after'];

/** A host is down from its first line to its last. */
function mostDownAtOnce(events) {
  const spans = [...new Set(events.map(({ host }) => host))].map((host) => ({
    from: events.findIndex((event) => event.host === host),
    to: events.findLastIndex((event) => event.host === host),
  }));
  const downAt = (at) => spans.filter(({ from, to }) => from <= at && at <= to).length;
  return Math.max(0, ...spans.map(({ from }) => downAt(from)));
}

function faultsOfHost(begun, result, mustSucceed) {
  if (!result) return ['has no result'];
  const { outcome, step, message } = result;
  // A check may be repeated, and one whose client was killed may even come late.
  const steps = begun.filter((name, at) => name !== 'check' || begun.indexOf(name) === at);
  const isInOrder = steps.every((name, at) => name === STEPS[at]);
  const hasRunItsStep = steps.includes(step) && step !== 'check';
  return [
    !isInOrder && `ran ${begun.join(', ')}`,
    outcome === 'ok' && steps.length < STEPS.length && `is ok after only ${begun.join(', ')}`,
    outcome === 'not_run' && 'was never finished',
    outcome !== 'ok' && outcome !== 'unconfirmed' && hasRunItsStep && `is ${outcome}, though its ${step} ran`,
    outcome !== 'ok' && mustSucceed && `is ${outcome} at ${step}: ${message}`,
  ].filter(Boolean);
}

/** `results` are in the order of the hosts' numbers. */
export function faultsOf(log, results, { window, mustSucceed }) {
  const lines = log.split('\n').filter(Boolean);
  const events = lines.map((line) => line.split(' ')).map(([host, step, what]) => ({ host: Number(host), step, what }));
  const faults = results.flatMap((result, host) => {
    const begun = events.filter((event) => event.host === host && event.what === 'begins').map(({ step }) => step);
    return faultsOfHost(begun, result, mustSucceed).map((fault) => `host ${host} ${fault}`);
  });
  // A check that comes late takes no host down.
  const down = mostDownAtOnce(events.filter(({ step }) => step !== 'check'));
  return down > window ? [...faults, `${down} hosts were down at once`] : faults;
}
