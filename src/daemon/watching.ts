/** `watch`: the watcher on its own, for good or for one round. */
import { FileBountyError } from "../protocol/errors.js";
import type { Hooks } from "./events.js";
import { Party } from "./party.js";
import type { Settings } from "./settings.js";
import type { Stake } from "./stakes.js";
import { checkSignal, scopeOf, untilAborted } from "./waits.js";

/** Tries each download once and makes every move that is due. A long download does not hold up other lots' moves. */
async function round(party: Party, signal: AbortSignal): Promise<void> {
  const { runtime, watcher, buyer } = party;
  await runtime.chain();
  buyer.resume({ which: "all", until: "tried" });
  party.watch();
  const failures = await Promise.race([buyer.resumed(), untilAborted(signal)]);
  await party.rest();
  const problems = await Promise.race([watcher.settle(), untilAborted(signal)]);
  checkSignal(signal);
  const [first] = [...(problems ?? []), ...(failures ?? [])];
  if (first)
    throw new FileBountyError(first.code, `The watcher could not do all that is due. ${first.message}`, {
      cause: first,
    });
}

/** Returns what is still at stake. Watching for good ends when the signal fires, and outlasts any outage but the first. */
export async function runWatcher(settings: Settings, once: boolean, hooks: Hooks): Promise<Stake[]> {
  const party = new Party(settings, { listens: false, onEvent: hooks.onEvent });
  const scope = scopeOf(hooks.signal);
  try {
    if (once) await round(party, scope.signal);
    else {
      await party.runtime.mover();
      party.watch({ which: "all", until: "closed" });
      await untilAborted(scope.signal);
    }
  } catch (error) {
    await party.close();
    throw error;
  } finally {
    scope.abort();
  }
  return party.close();
}
