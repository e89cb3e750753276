// Turns terminal output into pieces of text, each with its style. No piece is ever markup.
import Anser from 'anser';
import { visibleLines } from '../../../shared/text/visible.js';

export interface Piece {
  readonly text: string;
  readonly classes: string;
  readonly color: string | undefined;
}

/** Past this many changes of colour, the rest is plain, so that one host cannot slow the page. */
const MAX_PIECES = 3000;
const ESCAPE = '\u001b';
/** Cursor moves and erasures are removed first, since they would make the parser forget the colour. */
const NOT_A_COLOUR = new RegExp(`${ESCAPE}\\[[\\d;?]{0,20}[A-Za-ln-z]`, 'g');
/** An escape that starts no colour is spelt out, since the parser would swallow the text after it. */
const BROKEN_START = new RegExp(`${ESCAPE}(?!\\[[\\d;]{0,40}m)`, 'g');
const DECORATIONS = ['bold', 'dim', 'italic', 'underline', 'strikethrough'];
/** The least brightness, of 255, that can be read on the dark pane. */
const MIN_BRIGHTNESS = 150;

function paletteColour(index: number): number[] {
  if (index >= 232) return Array(3).fill(8 + (index - 232) * 10);
  const levels = [36, 6, 1].map((place) => Math.floor((index - 16) / place) % 6);
  return levels.map((level) => (level === 0 ? 0 : 55 + level * 40));
}

/** Mixes a colour that is too dark with white, so that a host cannot hide text by its colour. */
function readable([red = 0, green = 0, blue = 0]: readonly number[]): string {
  const brightness = 0.25 * red + 0.68 * green + 0.07 * blue;
  const white = Math.max(0, (MIN_BRIGHTNESS - brightness) / (255 - brightness)) || 0;
  return `rgb(${[red, green, blue].map((level) => Math.round(level + (255 - level) * white)).join(' ')})`;
}

function resolveColour(name: string | null, truecolor: string | null): { name?: string; color?: string } {
  if (!name) return {};
  if (name === 'ansi-truecolor') return { color: readable((truecolor ?? '').split(',').map(Number)) };
  const index = /^ansi-palette-(\d+)$/.exec(name)?.[1];
  return index === undefined
    ? { name: name.replace('bright-', '') }
    : { color: readable(paletteColour(Number(index))) };
}

/** Text on a coloured background is drawn dark on that colour. */
function toPiece({ content, fg, bg, fg_truecolor, bg_truecolor, decorations }: Anser.AnserJsonEntry): Piece {
  const hasBackground = Boolean(bg) && bg !== 'ansi-black';
  const { name, color } = hasBackground ? resolveColour(bg, bg_truecolor) : resolveColour(fg, fg_truecolor);
  const styles = decorations.filter((each) => DECORATIONS.includes(each)).map((each) => `ansi-${each}`);
  return {
    text: visibleLines(content),
    classes: [name, hasBackground && 'ansi-ground', ...styles].filter(Boolean).join(' '),
    color,
  };
}

/** A carriage return starts a new line, so that nothing is written over. Other controls are spelt out. */
export function parseAnsi(output: string): Piece[] {
  const text = output.replace(/\r\n?/g, '\n').replace(NOT_A_COLOUR, '').replace(BROKEN_START, '\\x1b');
  const entries = Anser.ansiToJson(text, { use_classes: true, remove_empty: true });
  const rest = entries.slice(MAX_PIECES).map(({ content }) => content);
  const plainRest = rest.length > 0 ? [{ text: visibleLines(rest.join('')), classes: '', color: undefined }] : [];
  return [...entries.slice(0, MAX_PIECES).map(toPiece), ...plainRest];
}
