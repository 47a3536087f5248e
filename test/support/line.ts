/** A loopback TCP proxy whose connections can be cut, or slowed to a drip. */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

const DRIP_MS = 50;

export type Line = {
  port: number;
  cut(): void;
  /** From now on the present connections pass one byte at a time in that direction. */
  drip(direction: "to target" | "from target"): void;
  stop(): Promise<void>;
};

export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** `target` is asked for each connection, since a process that restarts may move. */
export async function startLine(target: () => number): Promise<Line> {
  const sockets = new Map<Socket, { to: Socket; direction: string }>();
  const join = (from: Socket, to: Socket, direction: string) => {
    sockets.set(from, { to, direction });
    from.on("error", () => to.destroy()).pipe(to);
    from.on("close", () => {
      sockets.delete(from);
      to.end();
    });
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port: target(), noDelay: true });
    join(near, far, "to target");
    join(far, near, "from target");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    for (const socket of sockets.keys()) socket.destroy();
  };
  return {
    port: (server.address() as AddressInfo).port,
    cut,
    drip(slowed) {
      for (const [from, { to, direction }] of sockets) {
        if (direction !== slowed) continue;
        from.unpipe(to).pause();
        const timer = setInterval(() => to.write(from.read(1) ?? ""), DRIP_MS);
        to.on("close", () => from.destroy());
        from.on("close", () => clearInterval(timer));
      }
    },
    async stop() {
      const closed = once(server.close(), "close");
      cut();
      await closed;
    },
  };
}
