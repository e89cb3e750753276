// Each of these is stated in docs/mcp.md.
import { KIB, MIB } from '../shared/text/units.js';

export const LIMITS = {
  /** Of a whole result as JSON, with both its text and its structured form. */
  resultBytes: 48 * KIB,
  /** Of each form of a result that is an error. Claude Code drops the middle of one that passes 10,000 characters. */
  errorBytes: 9 * KIB,
  tools: 128,
  toolBytes: 8 * KIB,
  toolListBytes: 256 * KIB,
  /** Clients put a prefix of their own before it, and take 64 characters in all. */
  toolNameLength: 48,
  callsUnderWay: 8,
  rememberedCalls: 100,
  rememberedBytes: 64 * MIB,
} as const;
