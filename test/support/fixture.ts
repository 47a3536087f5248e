import { test } from "vitest";
import type { TestChainOptions } from "./chain.js";
import { Market } from "./market.js";

/** A `test` whose every case gets a market of its own, and shows its commands' output if it fails. */
export function marketTest(options?: TestChainOptions) {
  return test.extend<{ market: Market }>({
    market: async ({ task }, use) => {
      const market = await Market.start(options);
      await use(market);
      if (task.result?.state === "fail")
        console.error(market.commands.map(({ transcript }) => transcript).join("\n\n"));
      await market.stop();
    },
  });
}
