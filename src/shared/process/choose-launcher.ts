import { InputError, reasonOf } from '../text/errors.js';
import type { Launcher } from './launcher.js';

export interface ChosenLauncher {
  readonly launcher: Launcher;
  /** Why `auto` did not get the native launcher. */
  readonly fallback?: string | undefined;
}

/** Loads only the launcher that is used, because the other one's library would cost start-up time and memory. */
export async function chooseLauncher(choice: 'auto' | 'native' | 'portable'): Promise<ChosenLauncher> {
  const portable = async (): Promise<Launcher> => (await import('./portable.js')).portableLauncher;
  if (choice === 'portable') return { launcher: await portable() };
  try {
    const { nativeLauncher } = await import('./native/self-test.js');
    return { launcher: await nativeLauncher() };
  } catch (error) {
    const fallback = reasonOf(error).split('\n', 1)[0] ?? '';
    if (choice === 'native') throw new InputError(`the native launcher does not work here: ${fallback}`);
    return { launcher: await portable(), fallback };
  }
}
