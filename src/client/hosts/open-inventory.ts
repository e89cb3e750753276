import { type Inventory, NO_INVENTORY } from './inventory.js';

/** The YAML reader is loaded only when there is a file to read. */
export async function openInventory(given: string | object | undefined): Promise<Inventory> {
  return given === undefined ? NO_INVENTORY : (await import('./inventory-file.js')).readInventory(given);
}
