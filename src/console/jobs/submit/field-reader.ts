import { reasonOf } from '../../../shared/text/errors.js';
import { ApiError, type FieldFault } from '../../api-error.js';

/** A parser throws an error that says what it expected. */
type Parser<Given, Parsed> = (given: NonNullable<Given>) => Parsed;

/** Gathers the faults of several fields, so that a form can show them all at once. */
export class FieldReader {
  readonly faults: FieldFault[] = [];

  read<Given, Parsed>(field: string, given: Given, parse: Parser<Given, Parsed>): Parsed | undefined {
    try {
      return given === undefined || given === null ? undefined : parse(given);
    } catch (error) {
      this.faults.push({ field, message: reasonOf(error) });
      return undefined;
    }
  }

  throwIfFaults(): void {
    if (this.faults.length > 0) throw ApiError.at(this.faults);
  }
}
