export interface FocaServerOptions {
  /** Default: `commands.yaml`. */
  commandsFile?: string | undefined;
  /** Default: `127.0.0.1`. Any address beyond loopback needs `access` in the commands file. */
  host?: string | undefined;
  /** Default: 6666. With 0, a free one is taken; see `url`. */
  port?: number | undefined;
  /** A Unix socket to listen on. TCP is then used only if `host` or `port` is given too. */
  socket?: string | undefined;
  /** Sockets that already listen, such as systemd passes. They replace `host`, `port` and `socket`. */
  listenFds?: readonly number[] | undefined;
  /** Seconds for a command with no `timeout` of its own or from `defaults`. Default: 60. */
  commandsTimeout?: number | undefined;
  auditLog?: string | undefined;
  /** A folder in which runs with a key are kept across restarts. Without it they are kept in memory. */
  stateDir?: string | undefined;
  /** Paths of PEM files. With `tlsCa`, client certificates are asked for and verified. */
  tlsCert?: string | undefined;
  tlsKey?: string | undefined;
  tlsCa?: string | undefined;
  /** The URLs of a NATS broker to dial out to, as a list or with commas. It needs all three TLS files. */
  broker?: string | readonly string[] | undefined;
  /** The authority of the broker's own certificate. Default: `tlsCa`. */
  brokerCa?: string | undefined;
  /** A `.creds` file, for a broker that uses JWTs. */
  brokerCreds?: string | undefined;
  /** Default: `auto`. */
  launcher?: 'auto' | 'native' | 'portable' | undefined;
  debug?: boolean | undefined;
  /** Takes each JSON log line in place of standard error. */
  log?: ((line: string) => void) | undefined;
}

export const DEFAULT_TIMEOUT_SECONDS = 60;
export const DEFAULT_GRACE_SECONDS = 10;
