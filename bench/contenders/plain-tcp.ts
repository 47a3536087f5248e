/** TCP with nothing on top. It sends from memory and keeps nothing: `send FILE`, `receive PORT SIZE`. */
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";

const [side, where, size] = process.argv.slice(2) as [string, string, string];

if (side === "send") {
  const bytes = readFileSync(where);
  const server = createServer((socket) => socket.once("data", () => socket.end(bytes)));
  server.listen(0, "127.0.0.1", () => console.log((server.address() as AddressInfo).port));
} else {
  const start = performance.now();
  let received = 0;
  const socket = connect(Number(where), "127.0.0.1").on("data", (data) => {
    received += data.length;
    if (received === Number(size)) console.log((performance.now() - start) / 1000);
  });
  socket.write("?");
}
