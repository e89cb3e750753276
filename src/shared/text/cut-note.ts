// The line that marks a gap in output that was cut. The client and the jobs both write it, and a job finds the client's
// to hide any part of a secret beside the gap. So all of them must use this one form.

/** Matches a note, without its last newline. The group is the number of bytes. Use it with `matchAll`. */
export const CUT_NOTE = /\n\[foca: (\d{1,15}) bytes left out\](?=\n)/g;

export function formatCutNote(bytesLeftOut: number): string {
  return `\n[foca: ${bytesLeftOut} bytes left out]\n`;
}
