/** Smaller output is encoded anew for each caller, which costs less than remembering it. */
const SHARED_FROM_BYTES = 16 * 1024;

/**
 * Makes an encoder of output remember its result for as long as a reply holds it. Callers who share a cached command or
 * a run then share one encoded copy too, and none is kept once the last of them has read it.
 */
export function sharedEncoding(encode: (bytes: Buffer) => string): (bytes: Buffer) => Buffer | string {
  const copies = new WeakMap<Buffer, WeakRef<Buffer>>();
  return (bytes) => {
    if (bytes.length < SHARED_FROM_BYTES) return encode(bytes);
    const encoded = copies.get(bytes)?.deref() ?? Buffer.from(encode(bytes));
    copies.set(bytes, new WeakRef(encoded));
    return encoded;
  };
}
