import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * An address that stays while the daemon behind it comes and goes. Every piece of a request or reply goes through
 * `intercept`, which may pass it on, or not.
 */
export class Relay {
  /** The daemon's port. With none, connections are cut at once. */
  port: number | undefined;
  host = '';
  intercept = (piece) => piece.pass();
  #sockets = new Set();
  #server = createServer({ noDelay: true }, (client) => this.#join(client));

  static async open() {
    const relay = new Relay();
    await once(relay.#server.listen(0, '127.0.0.1'), 'listening');
    relay.host = `127.0.0.1:${relay.#server.address().port}`;
    return relay;
  }

  cutAll() {
    for (const socket of this.#sockets) socket.destroy();
  }

  close() {
    this.#server.close();
    this.cutAll();
  }

  #track(socket) {
    this.#sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket));
  }

  #join(client) {
    this.#track(client);
    if (this.port === undefined) return client.destroy();
    const daemon = this.#track(connect({ port: this.port, host: '127.0.0.1', noDelay: true }));
    let isHeld = false;
    let request = '';
    client.on('close', () => isHeld || daemon.end());
    daemon.on('close', () => client.end());

    const offer = (bytes, receiver) =>
      this.intercept({
        /** The first line of the request that this piece is part of, or answers. */
        request,
        text: String(bytes),
        isReply: receiver === client,
        pass: () => receiver.write(bytes),
        cut: () => client.destroy(),
        /** Cuts the client off, and gives a function that delivers the piece after all. */
        hold() {
          isHeld = true;
          client.destroy();
          return () => {
            receiver.write(bytes);
            return Promise.race([once(daemon, 'data'), once(daemon, 'close')]).then(String, String);
          };
        },
      });
    client.on('data', (bytes) => {
      request = /^[A-Z]+ \/\S*/.exec(bytes)?.[0] ?? request;
      offer(bytes, daemon);
    });
    daemon.on('data', (bytes) => client.destroyed || offer(bytes, client));
  }
}
