import { placeholderAt, TemplateError } from './placeholder.js';

/** A position in a script's text, and the ways to move it on. */
export class ScriptCursor {
  protected at = 0;

  constructor(readonly text: string) {}

  protected sees(text: string): boolean {
    return this.text.startsWith(text, this.at);
  }

  /** Passes over what a sticky pattern matches here. */
  protected take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  /** Where the bracketed stretch that starts here, or at `from`, ends. */
  protected closing(open: string, close: string, from = this.at): number {
    let depth = 1;
    let end = this.text.indexOf(open, from) + 1;
    for (; depth > 0; end++) {
      const char = this.text[end];
      if (char === undefined) throw new TemplateError(`a "${open}" is never closed`);
      if (char === '\\') end++;
      else if (char === close) depth--;
      else if (char === open) depth++;
    }
    return end;
  }

  /** Passes over a stretch in which no placeholder may stand. */
  protected skipTo(end: number, place: string): void {
    for (; this.at < end; this.at++) {
      if (placeholderAt(this.text, this.at)) throw new TemplateError(`a placeholder cannot stand in ${place}`);
    }
  }
}
