import { parseGwei } from "viem";
import { expect } from "vitest";
import { DAY, PROOF_BYTES, phaseOf, proofBytesIn } from "../support/disputes.js";
import { startFaultyRpc } from "../support/faulty-rpc.js";
import { marketTest } from "../support/fixture.js";
import { type Market, MiB } from "../support/market.js";
import { ScriptedBuyer } from "../support/scripted-buyer.js";

const test = marketTest();
const WATCH = ["watch", "--once", "--patience", "30d"];

async function setUp(market: Market, ...flags: string[]) {
  const seller = market.user();
  const { daemon, serving } = await seller.serve(await market.file(MiB), "0.01", ...flags);
  const leave = (value: bigint) => market.net.client.setBalance({ address: seller.address, value });
  return { seller, daemon, leave, buyer: await ScriptedBuyer.start(market, serving) };
}

test("an answer goes in clear if the wallet cannot pay for Groth16, unless that is forbidden", async ({ market }) => {
  const { seller, daemon, leave, buyer } = await setUp(market);
  const draft = await buyer.open();
  await daemon.stop("SIGKILL");
  await seller.run(["wallet", "withdraw"]);
  await buyer.move("report", draft);
  await market.net.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("4") });
  await market.net.advanceTime(DAY / 2);
  await leave(300_000n * parseGwei("4"));

  expect((await seller.run([...WATCH, "--proof", "zk"], 1)).all("error")).toMatchObject([
    { code: "insufficient-funds" },
  ]);
  const watch = await seller.run(WATCH);
  expect((await watch.event("warning")).message).toContain("Answering in clear");
  expect(await proofBytesIn(market, (await watch.event("move")).tx)).toBe(PROOF_BYTES.clear);
  expect(await phaseOf(market, draft.id)).toBe("contested");
});

test("a Groth16 answer that fees have left behind is replaced by one in clear, if only that can be paid for", async ({
  market,
}) => {
  const { net } = market;
  const { seller, daemon, leave, buyer } = await setUp(market);
  const draft = await buyer.open();
  await daemon.stop("SIGKILL");
  await seller.run(["wallet", "withdraw"]);
  await buyer.move("report", draft);
  await net.advanceTime(DAY / 2);
  const sentBefore = (await market.receipts(seller.address)).length;
  await net.setAutomine(false);
  const first = seller.start(["watch"]);
  expect(await proofBytesIn(market, (await first.event("move")).tx)).toBe(PROOF_BYTES.zk);
  await first.stop("SIGKILL");

  const spike = parseGwei("8");
  /** Runs a watcher through a spike until it raises the alarm, and returns what else it warned of. */
  const untilAlarm = async (gas: bigint, ...flags: string[]) => {
    await leave(gas * spike);
    const watch = seller.start(["watch", ...flags]);
    await watch.event("warning", ({ message }) => message.includes("not being mined"));
    await watch.stop("SIGKILL");
    return watch.all("warning").filter(({ message }) => message.includes("in clear"));
  };
  await net.client.setNextBlockBaseFeePerGas({ baseFeePerGas: spike });
  await net.advanceTime(0.3 * DAY);
  expect(await untilAlarm(150_000n)).toEqual([]);
  expect(await untilAlarm(300_000n, "--proof", "zk")).toEqual([]);

  const watch = seller.start(["watch"]);
  await watch.event("warning", ({ message }) => message.includes("Answering in clear"));
  const { tx } = await watch.event("move");
  await net.mine();
  await watch.event("closed", ({ outcome }) => outcome === "contested");
  expect(await proofBytesIn(market, tx)).toBe(PROOF_BYTES.clear);
  const receipts = (await market.receipts(seller.address)).slice(sentBefore);
  expect(receipts).toMatchObject([{ transactionHash: tx, status: "success" }]);
});

test("a seller that is reported in more lots than it has gas for pays with the reserves that it wins", async ({
  market,
}) => {
  const { seller, daemon, leave, buyer } = await setUp(market, "--proof", "clear");
  const drafts = [await buyer.open(), await buyer.open(), await buyer.open(), await buyer.open()];
  await daemon.stop("SIGKILL");
  await seller.run(["wallet", "withdraw"]);
  for (const draft of drafts) await buyer.move("report", draft);
  await market.net.advanceTime(DAY / 2);
  const [price, head] = [await market.chain.gasPrice(), await market.chain.head()];
  await leave(220_000n * head.baseFee + 110_000n * price);

  const watch = await seller.run(WATCH);
  expect(watch.all("notice")).toContainEqual(
    expect.objectContaining({ message: expect.stringMatching(/^Withdrawing/) }),
  );
  expect(watch.all("closed").map(({ outcome }) => outcome)).toEqual(Array(4).fill("contested"));
});

test("a seller signs no more deals than it could answer for at once", async ({ market }) => {
  const { daemon, leave, buyer } = await setUp(market);
  const draft = await buyer.draft();
  // The reserve stands for eight moves. This pays for three and a half.
  await leave((draft.deal.reserve * 7n) / 16n);
  await buyer.fetch(await buyer.open(draft));
  const other = await ScriptedBuyer.start(market, await daemon.event("serving"));
  await other.fetch(await other.open());
  await expect(buyer.open()).rejects.toThrow("gas of another dispute");
  await daemon.event("warning", ({ code }) => code === "insufficient-funds");
});

test("a watcher raises the alarm about a move that was sent but is not mined", async ({ market }) => {
  const { seller, daemon, buyer } = await setUp(market);
  const draft = await buyer.open();
  await daemon.stop("SIGKILL");
  await buyer.move("report", draft);
  await market.net.advanceTime(DAY / 2);
  const rpc = await startFaultyRpc(market.net.rpc);
  market.onStop(rpc.stop);
  rpc.fail({ result: `0x${"00".repeat(32)}` }, { method: "eth_sendRawTransaction" });

  const watch = seller.start(["watch", "--proof", "clear", "--rpc", rpc.url]);
  await watch.event("move");
  await market.net.advanceTime(0.3 * DAY);
  expect((await watch.event("warning")).message).toMatch(new RegExp(`not being mined.*${seller.address}`));
  rpc.heal();
  await watch.event("closed", ({ outcome }) => outcome === "contested");
});
