import { placeholderAt, TemplateError } from './placeholder.js';

/** A position in a script's text, with the methods that move it forward. */
export class ScriptCursor {
  protected at = 0;

  constructor(readonly text: string) {}

  protected isAt(text: string): boolean {
    return this.text.startsWith(text, this.at);
  }

  /** Consumes and returns what a sticky pattern matches at the current position. */
  protected consume(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  /** Finds the offset just after the bracket that closes the first `open` at or after `from`. */
  protected findClosing(open: string, close: string, from = this.at): number {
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

  /** Moves on to `end`, and throws if a placeholder stands before it. `construct` names the syntax in the message. */
  protected skipTo(end: number, construct: string): void {
    for (; this.at < end; this.at++) {
      if (placeholderAt(this.text, this.at)) throw new TemplateError(`a placeholder cannot stand in ${construct}`);
    }
  }
}
