/**
 * A timer that lets the events which are already waiting come first. After the event loop has been held up, Node runs
 * overdue timers before it looks at exits and output that came in time.
 */
export function afterPendingEvents(ms: number, action: () => void): NodeJS.Timeout {
  return setTimeout(() => setImmediate(action), ms);
}
