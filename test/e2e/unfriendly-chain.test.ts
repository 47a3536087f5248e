import { type Hex, parseEther, parseGwei } from "viem";
import { expect, vi } from "vitest";
import { fileBountyAbi } from "../../src/chain/generated/contracts.js";
import type { LotState } from "../../src/protocol/deal.js";
import { expectFailure } from "../support/failure.js";
import { type FaultyRpc, startFaultyRpc } from "../support/faulty-rpc.js";
import { marketTest } from "../support/fixture.js";
import { KiB, type Market, MiB, sha256Of } from "../support/market.js";
import { ScriptedBuyer } from "../support/scripted-buyer.js";
import { Content, ScriptedSeller } from "../support/scripted-seller.js";

const test = marketTest();
const PRICE = parseEther("0.01");
const DAY = 86_400;
const SEND = { method: "eth_sendRawTransaction" };

const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 90_000, interval: 100 });

async function proxyFor(market: Market): Promise<FaultyRpc> {
  const proxy = await startFaultyRpc(market.net.rpc);
  market.onStop(() => proxy.stop());
  return proxy;
}

function untilPhase(market: Market, id: Hex, phase: LotState["phase"]): Promise<LotState> {
  return eventually(async () => {
    const lot = (await market.chain.deals([id]))[0]?.lots[0];
    expect(lot?.phase).toBe(phase);
    return lot as LotState;
  });
}

/** The one transaction of `address` that waits in anvil's pool. */
function untilPooled(market: Market, address: Hex): Promise<{ hash: Hex; maxFeePerGas: bigint }> {
  return eventually(async () => {
    const { pending } = await market.net.client.getTxpoolContent();
    const pooled = Object.values(pending[address.toLowerCase() as Hex] ?? {});
    expect(pooled).toHaveLength(1);
    return { hash: pooled[0]?.hash as Hex, maxFeePerGas: BigInt(pooled[0]?.maxFeePerGas ?? 0) };
  });
}

/** A seller that sends the file's last chunk and then nothing. */
async function withholdingSeller(market: Market) {
  const file = await market.file(MiB);
  const content = new Content(file);
  const script = { chunk: <Chunk extends { index: number }>(chunk: Chunk) => (chunk.index < 3 ? "withhold" : chunk) };
  return { file, seller: await ScriptedSeller.start(market, { content, price: PRICE, script }) };
}

test("a trade goes through errors, lost replies, a hang and a stuck node, and pays once", async ({ market }) => {
  const [seller, buyer] = [market.user(), market.user()];
  const [flaky, hanging, stuck, lossy] = [
    await proxyFor(market),
    await proxyFor(market),
    await proxyFor(market),
    await proxyFor(market),
  ];
  for (const fault of [429, 500, 503, "garbage"] as const) flaky.fail(fault, { times: 1 });
  flaky.fail("lose-reply", { ...SEND, times: 1 });
  flaky.failAtRandom({ seed: 1, rate: 0.15 });
  hanging.fail("hang");
  await stuck.freeze();
  stuck.fail({ result: `0x${"00".repeat(32)}` }, SEND);
  lossy.fail("lose-reply", SEND);
  seller.env.FILEBOUNTY_RPC = flaky.url;
  buyer.env.FILEBOUNTY_RPC = [hanging, stuck, lossy].map(({ url }) => url).join();

  const file = await market.file(MiB);
  await seller.serve(file, "0.01");
  const buy = await buyer.run(["buy", file.hash]);
  expect(await sha256Of((await buy.event("done")).path)).toBe(file.hash);
  expect([await seller.gain(), await buyer.gain()]).toEqual([PRICE, -PRICE]);
  expect(await market.receipts(seller.address)).toHaveLength(1);
  expect(await market.receipts(buyer.address)).toHaveLength(2);
  const methods = [flaky, hanging, stuck, lossy].flatMap(({ calls }) => calls.map(({ method }) => method));
  expect(methods.filter((method) => /filter|subscribe|getLogs/i.test(method))).toEqual([]);
});

test("an answer is in time though it is dropped, outpriced and its sender killed, and again after a reorganisation", async ({
  market,
}) => {
  const { net } = market;
  const [seller, proxy] = [market.user(), await proxyFor(market)];
  Object.assign(seller.env, { FILEBOUNTY_RPC: proxy.url, FILEBOUNTY_PROOF: "clear" });
  const { daemon, serving } = await seller.serve(await market.file(MiB), "0.01");
  const buyer = await ScriptedBuyer.start(market, serving);
  const { id, deal } = await buyer.open();
  await buyer.send({ functionName: "report", args: [deal, 0] });
  const { deadline } = await daemon.event("accused");

  await net.setAutomine(false);
  proxy.fail({ error: { code: -32000, message: "transaction underpriced" } }, { ...SEND, times: 1 });
  await net.advanceTime(DAY / 2 + 1);
  await net.client.dropTransaction(await untilPooled(market, seller.address));
  const { maxFeePerGas } = await untilPooled(market, seller.address);
  await daemon.stop("SIGKILL");

  const spike = parseGwei("40");
  expect(maxFeePerGas).toBeLessThan(spike);
  await net.client.setNextBlockBaseFeePerGas({ baseFeePerGas: spike });
  await net.advanceTime(deadline - (await net.now()) - 600);
  await untilPhase(market, id, "reported");
  const watch = seller.start(["watch"]);
  await eventually(async () => expect((await untilPooled(market, seller.address)).maxFeePerGas).toBeGreaterThan(spike));
  const unanswered = await net.snapshot();
  await net.mine();
  expect(await watch.event("closed")).toMatchObject({ outcome: "contested" });

  await net.revert(unanswered);
  await net.client.request({ method: "anvil_dropAllTransactions" } as never);
  await net.mine(2);
  await untilPhase(market, id, "reported");
  await untilPooled(market, seller.address);
  await net.mine();
  await untilPhase(market, id, "contested");
  expect(await net.now()).toBeLessThanOrEqual(deadline);
  expect((await market.receipts(seller.address)).map(({ status }) => status)).toEqual(["success", "success"]);
  expect(await seller.gain()).toBe(deal.reserve - (deal.lots[0]?.sellerDeposit as bigint));
});

test("an opening and a settlement that are undone are sent again, and nothing leaves before its confirmations", async ({
  market,
}) => {
  const { net } = market;
  const [seller, buyer] = [market.user(), market.user()];
  const file = await market.file(600 * KiB);
  const { daemon } = await seller.serve(file, "0.01", "--confirmations", "3");
  await net.setAutomine(false);
  const buy = buyer.start(["buy", file.hash]);
  const reorganise = async (snapshot: Hex) => {
    await net.revert(snapshot);
    await net.client.request({ method: "anvil_dropAllTransactions" } as never);
    await net.mine(3);
  };

  await untilPooled(market, buyer.address);
  const unopened = await net.snapshot();
  await net.mine();
  const { deal } = await buy.event("opened");
  await reorganise(unopened);
  await untilPooled(market, buyer.address);
  expect(buy.all("progress")).toEqual([]);
  await net.mine(3);
  await buy.event("done");

  await untilPooled(market, buyer.address);
  let unsettled = await net.snapshot();
  await net.mine();
  await Promise.all([buy.ends(), daemon.event("closed")]);
  await reorganise(unsettled);
  await untilPhase(market, deal, "open");
  await net.setAutomine(true);
  unsettled = await net.snapshot();
  await buyer.run(["watch", "--once"]);
  await untilPhase(market, deal, "settled");

  // With the buyer gone, the seller takes its money by itself.
  await reorganise(unsettled);
  await net.advanceTime(120);
  await daemon.event("move", ({ move }) => move === "settle");
  await untilPhase(market, deal, "settled");
  expect([await seller.gain(), await buyer.gain()]).toEqual([PRICE, -PRICE]);
});

test("a report that is undone is made again, and closed at its new deadline", async ({ market }) => {
  const { net } = market;
  const [buyer, { file, seller }] = [market.user(), await withholdingSeller(market)];
  const buy = buyer.start(["buy", file.hash, "--patience", "2s"]);
  const { deal } = await buy.event("opened");
  await buy.event("notice", ({ message }) => message.includes("Trying again"));
  const unreported = await net.snapshot();
  await net.advanceTime(10);
  const first = await untilPhase(market, deal, "reported");
  await buy.stop("SIGKILL");

  await net.revert(unreported);
  await net.advanceTime(DAY / 2);
  const watch = buyer.start(["watch"]);
  const { deadline } = await untilPhase(market, deal, "reported");
  expect(deadline).toBeGreaterThan(first.deadline + DAY / 4);
  await net.advanceTime(DAY + 1);
  expect(await watch.event("closed")).toMatchObject({ outcome: "seller-silent", lost: "0" });
  expect(await buyer.gain()).toBe(seller.sale.deal.reserve);
  expect((await market.receipts(buyer.address)).map(({ status }) => status)).toEqual(["success", "success", "success"]);
});

test("an accusation that is undone is not answered, and one that a lagging node hides is", async ({ market }) => {
  const { net } = market;
  const [buyer, { file, seller }] = [market.user(), await withholdingSeller(market)];
  const [first, second] = [await proxyFor(market), await proxyFor(market)];
  const buy = buyer.start(["buy", file.hash, "--patience", "7d", "--rpc", first.url, "--rpc", second.url]);
  const { deal } = await buy.event("opened");
  // Not through the seller's own sender, which would send an undone move again.
  const contract = { account: seller.account, address: net.deployment.contract, abi: fileBountyAbi };
  const stall = () => net.client.writeContract({ ...contract, functionName: "stall", args: [seller.sale.deal, 0] });

  const calm = await net.snapshot();
  await stall();
  await buy.event("accused");
  await net.revert(calm);
  await net.mine(2);
  await net.advanceTime(DAY * 0.75);
  for (const proxy of [first, second]) proxy.lag(5);
  await buy.event("warning", ({ message }) => message.includes("went back"));
  expect(await market.receipts(buyer.address)).toHaveLength(1);

  second.heal();
  await first.freeze();
  await stall();
  const { deadline } = await untilPhase(market, deal, "stalled");
  await buy.event("accused", (event) => event.deadline === deadline);
  await net.advanceTime(DAY / 2 + 1);
  await untilPhase(market, deal, "reported");
});

test("with the chain out of reach, the buyer and cron say so, say what is at stake, and fail", async ({ market }) => {
  const [buyer, { file, seller }, proxy] = [market.user(), await withholdingSeller(market), await proxyFor(market)];
  buyer.env.FILEBOUNTY_RPC = proxy.url;
  const buy = buyer.start(["buy", file.hash, "--patience", "10s"]);
  const { deal } = await buy.event("opened");
  proxy.fail(503);
  await seller.send({ functionName: "stall", args: [seller.sale.deal, 0] });
  await market.net.advanceTime(DAY / 2 + 1);

  await expectFailure(buy, 3, "chain-unreachable", "HTTP 503");
  const cron = await expectFailure(buyer.start(["watch", "--once"]), 1, "chain-unreachable", "HTTP 503");
  for (const command of [buy, cron]) expect(command.all("at-stake")).toMatchObject([{ deal }]);

  proxy.heal();
  await buyer.run(["watch", "--once", "--patience", "2s"]);
  await untilPhase(market, deal, "reported");
});
