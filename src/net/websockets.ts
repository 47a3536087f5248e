import { once } from "node:events";
import type { Transport } from "@libp2p/interface";
import { type WebSocketsComponents, webSockets } from "@libp2p/websockets";
import type { Multiaddr } from "@multiformats/multiaddr";
import { multiaddrToUri } from "@multiformats/multiaddr-to-uri";
import WebSocket from "ws";
import type { Gate } from "./gate.js";
import { MAX_UNSENT_BYTES } from "./limits.js";

/** Dials with `ws`: Node 20 has no WebSocket of its own, and that of later versions takes no resolver. */
export function gatedWebSockets(gate: Gate): (components: WebSocketsComponents) => Transport {
  async function connect(address: Multiaddr, { signal }: { signal: AbortSignal }): Promise<WebSocket> {
    const options = { lookup: gate.lookupFor(address), perMessageDeflate: false, maxPayload: MAX_UNSENT_BYTES };
    const socket = new WebSocket(multiaddrToUri(address), options);
    socket.binaryType = "arraybuffer";
    // An error is followed by a close, which is what the transport acts on. Unheard, it would end the process.
    socket.on("error", () => socket.terminate());
    try {
      await once(socket, "open", { signal });
      return socket;
    } catch (error) {
      socket.terminate();
      throw error;
    }
  }
  return (components) => Object.assign(webSockets()(components), { _connect: connect });
}
