/**
 * Calls `work` for each item, with at most `concurrency` calls under way. If a call fails, `onFailure` is called and no
 * more calls start. The first error is thrown once the calls under way have ended.
 */
export async function forEachConcurrently<T>(
  items: readonly T[],
  concurrency: number,
  work: (item: T, index: number) => Promise<unknown>,
  onFailure?: () => void,
): Promise<void> {
  const queue = items.entries();
  const failures: unknown[] = [];
  const worker = async (): Promise<void> => {
    try {
      for (const [index, item] of queue) {
        if (failures.length > 0) return;
        await work(item, index);
      }
    } catch (error) {
      failures.push(error);
      onFailure?.();
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency, items.length) }, worker));
  if (failures.length > 0) throw failures[0];
}
