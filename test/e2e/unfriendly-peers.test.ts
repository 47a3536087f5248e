import { readdirSync } from "node:fs";
import { parseEther } from "viem";
import { expect } from "vitest";
import { MAX_AMOUNT } from "../../src/protocol/deal.js";
import { MAX_FILE_SIZE, segmentCount } from "../../src/protocol/layout.js";
import type { Message, Quote, SellerTerms } from "../../src/protocol/messages.js";
import { signRelease } from "../../src/protocol/signing.js";
import { expectFailure } from "../support/failure.js";
import { marketTest } from "../support/fixture.js";
import { type Line, startLine } from "../support/line.js";
import { type Market, MiB, sha256Of } from "../support/market.js";
import { ScriptedBuyer, WAIT } from "../support/scripted-buyer.js";
import { Content, ScriptedSeller } from "../support/scripted-seller.js";

const test = marketTest();
const PRICE = parseEther("0.01");

/** The same peer, by way of a line that can be slowed. */
async function throughLine(market: Market, multiaddr: string): Promise<{ line: Line; multiaddr: string }> {
  const line = await startLine(() => Number(multiaddr.split("/")[4]));
  market.onStop(() => line.stop());
  return { line, multiaddr: multiaddr.replace(/tcp\/\d+/, `tcp/${line.port}`) };
}

test("absurd quotes cost nothing, and do not hide a fair one", async ({ market }) => {
  const [buyer, file] = [market.user(), await market.file(MiB)];
  const content = new Content(file);
  const liar = await ScriptedSeller.start(market, { content, price: 1n });
  const buyFrom = (quote: (quote: Quote) => Quote) => {
    liar.script.quote = quote;
    return buyer.start(["buy", file.hash]);
  };
  const states = Array(segmentCount(MAX_FILE_SIZE)).fill(`0x${file.hash}`);
  const huge = (quote: Quote) => ({ ...quote, fingerprint: { size: MAX_FILE_SIZE, states } });
  const terms = (change: Partial<SellerTerms>) => (quote: Quote) => ({
    ...quote,
    terms: { ...(quote.terms as SellerTerms), ...change },
  });

  await expectFailure(buyFrom(huge), 1, "disk-full", "4 TiB");
  const dear = buyFrom((quote) => ({ ...quote, price: MAX_AMOUNT }));
  await dear.ends(1);
  expect(["no-seller", "insufficient-funds"]).toContain((await dear.event("error")).code);
  await expectFailure(buyFrom(terms({ minReserve: parseEther("50") })), 1, "no-seller", "reserve of 50 ETH");
  await expectFailure(buyFrom(terms({ minTimeout: 30 * 86_400 })), 1, "no-seller", "timeout of 30");
  expect([liar.sales, readdirSync(buyer.folder), await market.receipts(buyer.address)]).toEqual([[], [], []]);

  const fair = await ScriptedSeller.start(market, { content, price: PRICE });
  const buy = await buyFrom(huge).ends();
  expect(buy.all("opened")).toMatchObject([{ sellers: [fair.address] }]);
});

test("a buyer acknowledges nothing that is repeated, out of order, cut short or dripping", async ({ market }) => {
  const [buyer, file] = [market.user(), await market.file(4 * MiB)];
  const content = new Content(file);
  const seller = await ScriptedSeller.start(market, { content, price: PRICE });
  const { line, multiaddr } = await throughLine(market, seller.multiaddr);
  seller.script.quote = (quote) => ({ ...quote, multiaddrs: [] });
  await seller.send({ functionName: "announce", args: ["0x"] });

  const chunk = (index: number): Message => ({ type: "chunk", ...content.chunk(index) });
  const release = async (): Promise<Message> => {
    const lot = { deployment: market.net.deployment, deal: seller.sale.id, lot: 0 };
    return { type: "release", ...(await signRelease(seller.account, lot, PRICE)) };
  };
  /** Each sends one good chunk, so that the buyer keeps coming back, and then misbehaves. */
  const tricks: ((next: number) => Message[] | Promise<Message[]>)[] = [
    (next) => [chunk(next + 1)],
    (next) => [chunk(next - 1), chunk(next)],
    (next) => [{ type: "chunk", ...content.chunk(next), parts: [content.bytes.subarray(0, 64)] }],
    async () => [await release()],
    () => [{ type: "inquiry", hash: `0x${file.hash}` }],
    (next) => {
      line.drip("from target");
      return [chunk(next)];
    },
  ];
  const frontiers: number[] = [];
  seller.script.fetch = async (channel, fetch, sale) => {
    frontiers.push(fetch.ack.frontier);
    const trick = tricks.shift();
    if (!trick) return seller.deliver(channel, fetch, sale);
    await channel.send(chunk(fetch.from - 1));
    await channel.expect("ack", WAIT);
    for (const message of await trick(fetch.from - 2)) await channel.send(message);
    await channel.receive(WAIT);
  };

  const buy = await buyer.run(["buy", file.hash, "--peer", multiaddr, "--patience", "8s"]);
  expect([...new Set(frontiers)]).toEqual([16, 15, 14, 13, 12, 11, 10]);
  expect(await sha256Of((await buy.event("done")).path)).toBe(file.hash);
  expect(await buyer.gain()).toBe(-PRICE);
});

test("a seller refuses repeated and out-of-order messages, drops a dripping peer, and sells on", async ({ market }) => {
  const [seller, honest, file] = [market.user(), market.user(), await market.file(2 * MiB)];
  const { daemon, serving } = await seller.serve(file, "0.01");
  const content = new Content(file);
  const buyer = await ScriptedBuyer.start(market, serving);

  const { line, multiaddr } = await throughLine(market, serving.multiaddrs[0]);
  const slow = await ScriptedBuyer.start(market, { ...serving, multiaddrs: [multiaddr] });
  const dripping = await slow.network.open({ peer: multiaddr.split("/").at(-1) as string, multiaddrs: [multiaddr] });
  const draft = await buyer.draft();
  line.drip("to target");
  await dripping.send({ ...draft, type: "proposal" });
  const dropped = dripping.receive(WAIT).catch((error: Error) => error.message);

  const ackAt = (index: number) => buyer.ack(draft, content.chunk(index));
  await expect(buyer.ask({ type: "ack", ...(await ackAt(7)) }, "release")).rejects.toThrow("begins with ack");
  await expect((await buyer.fetch(draft)).expect("chunk", WAIT)).rejects.toThrow("no such deal");
  expect(await buyer.propose(draft)).toBe(await buyer.propose(draft));
  await buyer.open(draft);

  const refusalAfter = async (from: number, ...indexes: number[]) => {
    const channel = await buyer.fetch(draft, from === 8 ? undefined : await ackAt(from));
    await channel.expect("chunk", WAIT);
    await channel.expect("chunk", WAIT);
    for (const index of indexes) await channel.send({ type: "ack", ...(await ackAt(index)) });
    for (;;) await channel.expect("chunk", WAIT);
  };
  // If a chunk is on its way out just then, the stream is reset instead.
  await expect(refusalAfter(8, 7, 7)).rejects.toThrow(/out of order|was lost/);
  await expect(refusalAfter(7, 5, 6)).rejects.toThrow(/out of order|was lost/);
  // Proposing again must not wind the seller's evidence back to ack zero.
  await buyer.propose(draft);
  expect((await seller.run(["deals", draft.id])).events).toMatchObject([{ owed: `${(PRICE * 3n) / 8n}` }]);

  await honest.run(["buy", file.hash]);
  expect(await dropped).not.toMatch(/in time|silent/);
  expect(daemon.all("warning")).toEqual([]);
});
