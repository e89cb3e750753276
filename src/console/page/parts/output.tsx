import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { counted } from '../format.js';
import { parseAnsi } from './ansi.js';

const END_LINES = 8;
const END_LENGTH = 1200;

export function Coloured({ text }: { text: string }): JSX.Element {
  return useMemo(() => {
    const spans = parseAnsi(text).map(({ text: piece, classes, color }) => {
      if (!classes && !color) return piece;
      return (
        <span class={classes} style={color ? { '--ink': color } : {}}>
          {piece}
        </span>
      );
    });
    return <>{spans}</>;
  }, [text]);
}

/** Returns the start and the end of a long text, or nothing if the text is short enough to show whole. */
function collapseToEnds(text: string): [head: string, tail: string] | undefined {
  const lines = text.split('\n');
  if (lines.length <= 3 * END_LINES && text.length <= 3 * END_LENGTH) return undefined;
  return [
    lines.slice(0, END_LINES).join('\n').slice(0, END_LENGTH),
    lines.slice(-END_LINES).join('\n').slice(-END_LENGTH),
  ];
}

export function Output({ text, label }: { text: string; label?: string | undefined }): JSX.Element | null {
  const [isOpen, setOpen] = useState(false);
  const trimmed = text.replace(/\r?\n$/, '');
  const ends = useMemo(() => collapseToEnds(trimmed), [trimmed]);
  if (text === '') return null;
  return (
    <div class="pane">
      {label && <div class="pane-label">{label}</div>}
      <pre>
        <Coloured text={ends && !isOpen ? ends[0] : trimmed} />
      </pre>
      {ends && (
        <button type="button" class="pane-more" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          {isOpen ? 'Show less' : `Show all ${counted(trimmed.split('\n').length, 'line')} that are kept`}
        </button>
      )}
      {ends && !isOpen && (
        <pre>
          <Coloured text={ends[1]} />
        </pre>
      )}
    </div>
  );
}
