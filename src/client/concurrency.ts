/**
 * Works through items in a sliding window. After a failure `onFailure` is called, nothing more is taken up, and the
 * error is thrown once the rest have ended.
 */
export async function forEachConcurrently<T>(
  items: readonly T[],
  size: number,
  work: (item: T, index: number) => Promise<unknown>,
  onFailure: () => void,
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
      onFailure();
    }
  };
  await Promise.all(Array.from({ length: Math.min(size, items.length) }, worker));
  if (failures.length > 0) throw failures[0];
}
