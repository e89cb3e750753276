// An inventory and a policy as objects. They have the keys of the files, and paths are relative to the working folder.

/** Host expressions, or a map of further tags. */
export type TagData = string | readonly string[] | { readonly [value: string]: TagData };

export interface SourceData {
  readonly cmd: string | readonly string[];
  readonly cache?: number | string | undefined;
  readonly timeout?: number | string | undefined;
  readonly hosts_column?: string | undefined;
}

export interface InventoryData {
  readonly tag?: Readonly<Record<string, TagData>> | undefined;
  readonly ignore?: string | readonly string[] | undefined;
  readonly sources?: Readonly<Record<string, SourceData>> | undefined;
  readonly client?:
    | {
        readonly port?: number | undefined;
        readonly tls?: boolean | undefined;
        readonly tls_ca?: string | undefined;
        readonly tls_cert?: string | undefined;
        readonly tls_key?: string | undefined;
        readonly token_file?: string | undefined;
        readonly broker?: string | readonly string[] | undefined;
        readonly broker_ca?: string | undefined;
        readonly broker_creds?: string | undefined;
      }
    | undefined;
}

/** The outer keys are `$tags`, and the innermost is `max_parallel`. */
export interface ConstraintData {
  readonly [key: string]: ConstraintData | number | string;
}

type Chain = readonly string[];

export interface PolicyData {
  readonly tag?: Readonly<Record<string, TagData>> | undefined;
  readonly sequence?: Chain | readonly Chain[] | Readonly<Record<string, Chain>> | undefined;
  readonly constraint?: ConstraintData | undefined;
}
