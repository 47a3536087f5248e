import { expect, it, vi } from "vitest";
import { connectChain } from "../../src/chain/chain.js";
import { EMBEDDED_RPC } from "../../src/chain/embedded.js";
import { silentLog as log } from "../../src/protocol/log.js";

const ask = vi.hoisted(() => vi.fn(async () => ({ kind: "silence", reason: "ECONNREFUSED" })));

// The default port may belong to the developer's own chain, so nothing here opens a socket.
vi.mock("../../src/chain/endpoint.js", async (original) => {
  const { createEndpoint } = await original<typeof import("../../src/chain/endpoint.js")>();
  return { createEndpoint: (url: string) => ({ ...createEndpoint(url), ask }) };
});

it("says at once how to start a chain when none runs at the default URL", async () => {
  await expect(connectChain({ rpc: [EMBEDDED_RPC], log })).rejects.toThrow("Start one with `filebounty devnet`");
  expect(ask).toHaveBeenCalledOnce();
});
