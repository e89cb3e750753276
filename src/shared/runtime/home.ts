import { homedir } from 'node:os';

/** Expands a leading `~/`, for a path that no shell has read. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=\/)/, () => homedir());
}
