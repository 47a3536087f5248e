/** `serve` and `daemon`: become the home's daemon, or hand the order to the one that is running. */
import { FileBountyError } from "../protocol/errors.js";
import { openHome } from "../store/home.js";
import { homePath } from "../store/paths.js";
import { findDaemon } from "./control/client.js";
import type { Daemon } from "./daemon.js";
import type { Hooks } from "./events.js";
import type { Served, ServeOrder } from "./operations.js";
import type { Settings } from "./settings.js";
import type { Stake } from "./stakes.js";
import { pause, scopeOf, untilAborted } from "./waits.js";

/** A daemon that is starting may be waiting for its user's passphrase, and one that is stopping for its hooks. */
const HANDOVER = { waitMs: 60_000, retryMs: 100 };

export type Serving = {
  /** The files that this call put on sale. */
  files: Served[];
  /** A daemon of this home was running already, and sells the files from now on. There is then nothing to stop. */
  handedOver: boolean;
  /** Resolves once the daemon has stopped, with what is still at stake. */
  stopped: Promise<Stake[]>;
  stop(): Promise<Stake[]>;
};

async function run(daemon: Daemon, order: ServeOrder | undefined, hooks: Hooks): Promise<Serving> {
  const scope = scopeOf(hooks.signal);
  const asking = { confirm: hooks.confirm ?? (() => false), signal: scope.signal };
  try {
    const before = await daemon.reopen(asking, order?.paths);
    const files = order ? await daemon.operations.serve(order, asking) : before;
    const stopped = untilAborted(scope.signal).then(() => daemon.stop());
    const stop = () => {
      scope.abort();
      return stopped;
    };
    return { files, handedOver: false, stopped, stop };
  } catch (error) {
    scope.abort();
    await daemon.stop();
    throw error;
  }
}

/** Without an order, the daemon sells what the home sold before. */
export async function startServing(settings: Settings, order: ServeOrder | undefined, hooks: Hooks): Promise<Serving> {
  const home = openHome(homePath(settings.home));
  home.database.close();
  for (const limit = Date.now() + HANDOVER.waitMs; Date.now() < limit; ) {
    const unlock = home.locks.tryLock("daemon");
    if (unlock) return run(await (await import("./daemon.js")).startDaemon(settings, hooks, unlock), order, hooks);
    const remote = await findDaemon(settings, hooks);
    if (remote && !order)
      throw new FileBountyError("busy", "This home's daemon is running already. `filebounty status` shows it.");
    if (remote && order) {
      const stopped = Promise.resolve([]);
      return { files: await remote("serve", order), handedOver: true, stopped, stop: () => stopped };
    }
    await pause(HANDOVER.retryMs, hooks.signal ?? new AbortController().signal);
  }
  throw new FileBountyError("busy", "Another process is this home's daemon, but does not answer. Stop it.");
}
