// Parsers for the values of flags, in the form that commander takes.
import { InvalidArgumentError } from 'commander';
import { parseDuration, parseInteger } from '../../shared/text/units.js';

/** Makes a parser for commander. `parse` returns undefined for text that is not what `expected` describes. */
export function flagParser<T>(expected: string, parse: (text: string) => T | undefined): (text: string) => T {
  return (text) => {
    const value = parse(text);
    if (value === undefined) throw new InvalidArgumentError(`Expected ${expected}.`);
    return value;
  };
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return flagParser(`a whole number from ${min} to ${max}`, (text) => {
    const value = parseInteger(text);
    return value !== undefined && value >= min && value <= max ? value : undefined;
  });
}

export const seconds = flagParser('seconds above 0, or a time such as 500ms or 5m', (text) => {
  const ms = parseDuration(text);
  return ms ? ms / 1000 : undefined;
});

/** The parser for a flag that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
