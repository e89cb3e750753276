// Each of these is stated in docs/mcp.md.
import { KIB, MIB } from '../shared/text/units.js';

export const LIMITS = {
  /** The size of a whole result as JSON, with both its text and its structured form. */
  resultBytes: 48 * KIB,
  /**
   * The size of each form of an error result. Claude Code drops the middle of an error of more than 10,000 characters.
   */
  errorBytes: 9 * KIB,
  tools: 128,
  toolBytes: 8 * KIB,
  toolListBytes: 256 * KIB,
  /** Clients add a prefix of their own to a tool's name, and allow 64 characters in all. */
  toolNameLength: 48,
  callsUnderWay: 8,
  rememberedCalls: 100,
  rememberedBytes: 64 * MIB,
} as const;
