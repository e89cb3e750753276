import { randomUUID } from 'node:crypto';
import { insist, timed, write } from './rig.js';

const CHECK_EVERY_REPLY = `
wrong = 0
local threads = {}
function setup(thread) table.insert(threads, thread) end
function response(status, headers, body) if status ~= 200 or body ~= "hi\\n" then wrong = wrong + 1 end end
function done(summary, latency)
  local errors = summary.errors
  local bad = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"rate":%f,"p50":%f,"p99":%f,"bad":%d}', summary.requests / summary.duration * 1e6,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000, bad))
end`;

const newKeyEachTime = () => `
local sent = 0
function request()
  sent = sent + 1
  return wrk.format(nil, nil, { ["Idempotency-Key"] = "${randomUUID()}-" .. sent })
end`;

/** Has wrk call a command that says "hi". Gives the rate, and latencies in ms. */
export async function load(url, connections, seconds, { keyed = false } = {}) {
  const { stdout } = await timed('wrk', [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '-s',
    write('check.lua', CHECK_EVERY_REPLY + (keyed ? newKeyEachTime() : '')),
    url,
  ]);
  const result = JSON.parse(stdout.slice(stdout.indexOf('{')));
  insist(result.bad === 0 && result.rate > 0, `${url} gave ${result.bad} wrong replies`);
  return result;
}
