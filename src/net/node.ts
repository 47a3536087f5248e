/** Puts a libp2p node together. Optional parts are loaded only when they are asked for. */
import {
  circuitRelayServer,
  circuitRelayTransport,
  RELAY_V2_HOP_CODEC,
  RELAY_V2_STOP_CODEC,
} from "@libp2p/circuit-relay-v2";
import { dcutr } from "@libp2p/dcutr";
import { identify, identifyPush } from "@libp2p/identify";
import type { Libp2p, PrivateKey } from "@libp2p/interface";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { createLibp2p, type Libp2pOptions } from "libp2p";
import { contactFrom } from "./contact.js";
import type { Gate } from "./gate.js";
import * as limits from "./limits.js";
import type { Listeners, TransportManager } from "./listeners.js";
import { leanNoise } from "./noise.js";
import { gatedTcp, lazyWebSockets } from "./transports.js";
import { boundedYamux, widenForRelay } from "./yamux.js";

type Options = Pick<Libp2pOptions, "peerDiscovery"> & {
  services: object | undefined;
  privateKey: PrivateKey;
  listen: Multiaddr[];
  listeners: Listeners;
  gate: Gate;
  relay: boolean;
};

/** The node is not yet started, and `transports` is how it is made to listen. */
export async function createNode(options: Options): Promise<{ node: Libp2p; transports: TransportManager }> {
  const { privateKey, listen, listeners, gate, relay } = options;
  const peer = peerIdFromPrivateKey(privateKey).toString();
  const relayServer = circuitRelayServer({
    reservations: { maxReservations: limits.MAX_RELAY_RESERVATIONS, applyDefaultLimit: false },
    maxInboundHopStreams: limits.MAX_STREAMS_PER_CONNECTION,
    maxOutboundStopStreams: limits.MAX_STREAMS_PER_CONNECTION,
  });
  const node = await createLibp2p({
    start: false,
    privateKey,
    nodeInfo: { name: "filebounty", userAgent: "filebounty" },
    addresses: {
      // libp2p would hold public addresses back until AutoNAT had confirmed them.
      announceFilter: () => contactFrom(peer, listeners.addresses()).multiaddrs.map((text) => multiaddr(text)),
    },
    transports: [
      gatedTcp(gate),
      await lazyWebSockets(gate, listen),
      circuitRelayTransport({ reservationCompletionTimeout: limits.DIAL_TIMEOUT }),
    ],
    connectionEncrypters: [leanNoise],
    streamMuxers: [boundedYamux],
    connectionGater: { denyDialMultiaddr: (address) => !gate.allows(address) },
    connectionManager: {
      maxConnections: limits.MAX_CONNECTIONS,
      inboundConnectionThreshold: limits.MAX_CONNECTIONS_PER_HOST_PER_SECOND,
      maxIncomingPendingConnections: limits.MAX_PENDING_CONNECTIONS,
      addressDialTimeout: limits.DIAL_TIMEOUT,
      // A /dnsaddr would be resolved before the gate had seen it.
      resolvers: {},
    },
    // Its pings fail when the event loop is busy. Yamux's keep-alive and the channels' time limits find dead peers.
    connectionMonitor: { enabled: false },
    // A provider's addresses must last as long as its announcements.
    peerStore: { maxAddressAge: 2 * limits.ANNOUNCEMENT_LIFETIME, maxPeerAge: 2 * limits.ANNOUNCEMENT_LIFETIME },
    peerDiscovery: options.peerDiscovery,
    services: {
      identify: identify(),
      identifyPush: identifyPush(),
      dcutr: dcutr(),
      ...(relay && { relayServer }),
      ...options.services,
      internals: ({ transportManager }: { transportManager: TransportManager }) => ({ transportManager }),
    },
  });
  for (const protocol of [RELAY_V2_HOP_CODEC, RELAY_V2_STOP_CODEC]) {
    node.use(protocol, (stream, connection, next) => {
      widenForRelay(stream);
      next(stream, connection);
    });
  }
  return { node, transports: node.services.internals.transportManager };
}
