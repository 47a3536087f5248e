/** The daemon: a party that sells, stays up, and takes orders from other commands of its home. */
import { chainIdOf } from "../chain/deploy.js";
import { bare } from "../crypto/hex.js";
import { FileBountyError } from "../protocol/errors.js";
import { parseAddress } from "../protocol/text/address.js";
import type { Unlock } from "../store/locks.js";
import type { Request } from "./control/frames.js";
import { startControl } from "./control/server.js";
import { listLots } from "./deals.js";
import type { Asking, Event, Hooks } from "./events.js";
import type { Operations, Served } from "./operations.js";
import { Party } from "./party.js";
import { Shop } from "./seller/shop.js";
import type { Settings } from "./settings.js";
import type { Stake } from "./stakes.js";

export type Daemon = {
  operations: Operations;
  /** Puts back on sale what the home sold before, except under `replaced`. */
  reopen(asking: Asking, replaced?: string[]): Promise<Served[]>;
  stop(): Promise<Stake[]>;
};

function operationsOf({ runtime, watcher, buyer }: Party, shop: Shop): Operations {
  return {
    serve: (order, asking) => shop.serve(order, asking),
    unserve: async (targets) => shop.unserve(targets),
    files: () => shop.describe(shop.catalog.items().sort((a, b) => (a.path < b.path ? -1 : 1))),
    // The daemon goes on watching, so a command need not stay for a lot that has failed.
    buy: (order, asking) => buyer.buy({ ...order, until: order.until === "waiting" ? "waiting" : "saved" }, asking),
    deals: (id) => listLots(runtime, watcher, id),
    async status() {
      const [network, chain] = await Promise.all([runtime.network(), runtime.chainIfAny()]);
      const { uploads, bytesSent } = shop.seller;
      const about = { pid: process.pid, peer: network.peer, multiaddrs: network.multiaddrs() };
      return { ...about, deployment: chain?.deployment, files: shop.catalog.items().length, uploads, bytesSent };
    },
  };
}

/** A command that names another deployment must not spend money on the daemon's. */
async function checkDeployment({ runtime }: Party, { rpc, contract }: Request): Promise<void> {
  const otherRpc = rpc?.length && rpc.join() !== runtime.settings.rpc?.join() ? rpc : undefined;
  const chain = contract === undefined && !otherRpc ? undefined : await runtime.chainIfAny();
  if (!chain) return;
  const { deployment } = chain;
  const sameContract = contract === undefined || parseAddress(contract, "The contract") === deployment.contract;
  if (sameContract && (!otherRpc || (await chainIdOf(otherRpc)) === deployment.chainId)) return;
  const message = `This home's daemon uses contract ${deployment.contract} on chain ${deployment.chainId}. Stop it first, or use another --home.`;
  throw new FileBountyError(sameContract ? "wrong-chain" : "wrong-contract", message);
}

/** Which of the daemon's events the command that sent `request` should see. */
function concerns({ operation, argument }: Request, event: Event): boolean {
  const hash = "hash" in event ? event.hash : undefined;
  if (operation === "buy")
    return hash === undefined
      ? event.event !== "indexing"
      : hash === bare(argument.wanted.hash) && event.event !== "serving";
  if (operation === "serve") return event.event === "serving" || hash === undefined;
  return event.event === "warning" && hash === undefined;
}

/** `unlock` frees the home's daemon lock, which the caller has taken. */
export async function startDaemon(settings: Settings, hooks: Hooks, unlock: Unlock): Promise<Daemon> {
  const party = new Party(settings, { listens: true, onEvent: hooks.onEvent });
  const { runtime, watcher } = party;
  const { home } = runtime;
  const shop = new Shop(runtime);
  const operations = operationsOf(party, shop);
  const services: (() => Promise<void>)[] = [];
  const stop = async () => {
    await Promise.all(services.map((stopService) => stopService()));
    return party.close(() => shop.stop()).finally(unlock);
  };
  try {
    // A daemon that could not sign or see the chain would only seem to protect its deals.
    if (home.lots.live().length > 0 || home.offers.list().some(({ deployment }) => deployment)) {
      await runtime.sender();
      watcher.policy.servingSince = (await runtime.head()).time;
    }
    await party.listen((channel, message) => shop.seller.answer(channel, message));
    party.watch({ which: "all", until: "closed" });
    await shop.start();
    if (settings.metricsPort !== undefined) {
      services.push(await (await import("./metrics.js")).startMetrics(runtime, shop, settings.metricsPort));
    }
    const execute = async (request: Request, asking: Asking, onEvent: (event: Event) => void) => {
      const unsubscribe = runtime.subscribe((event) => concerns(request, event) && onEvent(event));
      try {
        await checkDeployment(party, request);
        return await operations[request.operation](request.argument as never, asking);
      } finally {
        unsubscribe();
      }
    };
    services.push(await startControl(home.path, execute));
  } catch (error) {
    await stop();
    throw error;
  }
  return { operations, reopen: (asking, replaced) => shop.reopen(asking, replaced), stop };
}
