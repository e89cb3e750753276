import { Expression } from '../../src/client/hosts/expression.js';
import { newInputs } from '../../src/client/hosts/inputs.js';
import { NO_INVENTORY } from '../../src/client/hosts/inventory.js';
import { Selector } from '../../src/client/hosts/selector.js';

const expressionsOf = (texts, where) => [texts].flat().map((text) => new Expression(text, where));

export async function expand(include, { exclude = [], inventory = NO_INVENTORY, ...options } = {}) {
  const selector = new Selector(newInputs(inventory), { port: 6666, ...options });
  return (await selector.select(expressionsOf(include, '-w'), expressionsOf(exclude, '-x'))).hosts;
}
