/** A loopback TCP proxy whose connections can be cut, as a flaky line would cut them. */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export type Line = { port: number; cut(): void; stop(): Promise<void> };

export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** `target` is asked for each connection, since a process that restarts may move. */
export async function startLine(target: () => number): Promise<Line> {
  const sockets = new Set<Socket>();
  const join = (from: Socket, to: Socket) => {
    sockets.add(from);
    from.on("error", () => to.destroy()).pipe(to);
    from.on("close", () => {
      sockets.delete(from);
      to.end();
    });
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port: target(), noDelay: true });
    join(near, far);
    join(far, near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port: (server.address() as AddressInfo).port,
    cut,
    async stop() {
      const closed = once(server.close(), "close");
      cut();
      await closed;
    },
  };
}
