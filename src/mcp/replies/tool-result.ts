import type { CallToolResult } from '@modelcontextprotocol/server';
import { shortened } from '../../shared/text/printable.js';
import { visibleLine, visibleLines } from '../../shared/text/visible.js';

const MAX_MESSAGE_LENGTH = 300;
const MAX_REFUSAL_LENGTH = 2000;

export function toolResult(text: string, data: Record<string, unknown>, isError: boolean): CallToolResult {
  return { content: [{ type: 'text', text }], structuredContent: data, isError };
}

/** Puts text from a host or from the console on one short line, with control characters made visible. */
export function shortLine(text: string, maxLength = MAX_MESSAGE_LENGTH): string {
  return shortened(visibleLine(text.slice(0, maxLength + 1)), maxLength);
}

export function errorResult(state: string, message: string, next: string, more: object = {}): CallToolResult {
  const reason = shortened(visibleLines(message), MAX_REFUSAL_LENGTH);
  return toolResult(`${next}\n${reason}`, { state, message: reason, next, ...more }, true);
}

export function refusalResult(message: string): CallToolResult {
  return errorResult('refused', message, 'This call has run nothing.');
}
