/**
 * Starts a timer that lets waiting events be handled first. After the event loop has been blocked, Node runs overdue
 * timers before it looks at exits and output that came in time.
 */
export function afterPendingEvents(ms: number, action: () => void): NodeJS.Timeout {
  return setTimeout(() => setImmediate(action), ms);
}
