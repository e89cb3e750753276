// The public types of `FocaServer.validateRequest`.

/** What `validateRequest` knows of a call, beside the request itself. */
export interface RequestContext {
  /** The name of the token's access entry, else the certificate's name, else the address. */
  readonly caller: string;
  /** The peer's IP address, `unix`, or `broker`. */
  readonly address: string;
  readonly args: readonly string[];
  /**
   * The checked parameters with their defaults filled in, as the command gets them. Secrets are not masked. An absent
   * `optional` parameter is not here, and the values of a `multiple` one are joined with newlines.
   */
  readonly params: Readonly<Record<string, string>>;
  /** Each value of each `multiple` parameter. It is absent when the call has none. */
  readonly paramLists?: Readonly<Record<string, readonly string[]>>;
}

/** Only `true` lets a call through. An object is a refusal with a message. */
export type Verdict = boolean | { valid: boolean; message?: string };

export type Hook = (command: string, request: Request, context: RequestContext) => Verdict | Promise<Verdict>;
