import { type Hex, type LocalAccount, parseEther, parseGwei, parseTransaction } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { Chain } from "../../src/chain/chain.js";
import type { TransactionRecord } from "../../src/protocol/transactions.js";
import { startTestChain, type TestChain } from "../support/chain.js";
import {
  COLLATERAL,
  deposit,
  failureOf,
  joinedSeller,
  type Party,
  partyOn,
  phaseOf,
  TIMEOUT,
  tradeBetween,
} from "../support/chain-trade.js";
import { type FaultyRpc, startFaultyRpc } from "../support/faulty-rpc.js";

const BROADCAST = "eth_sendRawTransaction";

let net: TestChain;
let proxy: FaultyRpc;
let seller: LocalAccount;
let chain: Chain;
let me: Party;

beforeAll(async () => {
  net = await startTestChain();
  proxy = await startFaultyRpc(net.rpc);
  seller = await joinedSeller(net);
});
beforeEach(async () => {
  await setBaseFee(parseGwei("1"));
  chain = await net.connect({ rpc: [proxy.url], timing: { backoff: 1 } });
  me = partyOn(chain, await net.newAccount());
});
afterEach(async () => {
  proxy.heal();
  await net.client.request({ method: "anvil_dropAllTransactions" } as never);
  await net.setAutomine(true);
});
afterAll(() => Promise.all([proxy.stop(), net.stop()]));

async function setBaseFee(baseFeePerGas: bigint): Promise<void> {
  await net.client.setNextBlockBaseFeePerGas({ baseFeePerGas });
  await net.mine();
}
const trade = (price?: bigint) => tradeBetween(net, { buyer: me.account, seller, price });
const free = async () => (await (await net.connect()).account(me.account.address)).free;
const sentCount = () => net.client.getTransactionCount({ address: me.account.address });
const onlyPending = () => me.sender.pending()[0] as TransactionRecord;
const feesOf = ({ raw }: TransactionRecord) => {
  const { gas = 0n, maxFeePerGas = 0n, maxPriorityFeePerGas: tip = 0n } = parseTransaction(raw);
  return { most: gas * maxFeePerGas, tip };
};

/** Opens a deal, and stops mining. */
async function openedTrade() {
  const opened = await trade();
  await me.sender.transact({ intent: "open", call: opened.open });
  await net.setAutomine(false);
  return { ...opened, deadline: (await net.now()) + TIMEOUT };
}

describe("sending", () => {
  it("says in words why a call would fail, and spends nothing", async () => {
    const dear = await trade(2n * COLLATERAL);
    const calls = [dear.open, dear.report, deposit(parseEther("101")), deposit(parseEther("100"))];
    const errors = await Promise.all(calls.map((call) => failureOf(me.sender.send({ intent: "x", call }))));
    expect(errors.map(({ code, message }) => `${code}: ${message}`)).toEqual([
      expect.stringMatching(/^insufficient-collateral: Seller 0x\w+ has 0.000000001 ETH .* needs 0.000000002 ETH/),
      expect.stringMatching(/^reverted: This deal has not been opened/),
      expect.stringMatching(/^insufficient-funds: This needs 101 ETH and gas, but the wallet has 100 ETH/),
      expect.stringMatching(/^insufficient-funds: This needs 100.0\d+ ETH with gas/),
    ]);
    const capped = await failureOf(me.sender.send({ intent: "x", call: deposit(1n), feeCap: 1000n }));
    expect(capped.code).toBe("transaction-failed");
    expect([me.journal.list(), await sentCount()]).toEqual([[], 0]);
  });

  it("counts money that a pending transaction will take", async () => {
    await net.setAutomine(false);
    await me.sender.send({ intent: "a", call: deposit(parseEther("60")) });
    const error = await failureOf(me.sender.send({ intent: "b", call: deposit(parseEther("60")) }));
    expect(error.code).toBe("insufficient-funds");
  });

  it("transfers the chain's own currency", async () => {
    const { address } = await net.newAccount({ gas: 0n });
    await me.sender.transact({ intent: "gift", call: { to: address, value: 7n } });
    expect(await chain.balances(address)).toEqual({ wallet: 7n, gas: 7n });
  });

  it("sends an intent once, unless it was decided after the last was mined", async () => {
    const request = { intent: "top-up", call: deposit(1n) };
    const { block, hash } = await me.sender.transact(request);
    expect(await me.sender.send(request)).toEqual({ hash, fresh: false });
    expect(await me.sender.send({ ...request, decidedAt: block - 1 })).toEqual({ hash, fresh: false });
    expect((await me.sender.transact({ ...request, decidedAt: block })).hash).not.toBe(hash);
    expect(await free()).toBe(2n);
  });

  it("shares a home between processes and with a guardian", async () => {
    const guardian = partyOn(await net.connect(), await net.newAccount(), me.journal);
    const twin = partyOn(await net.connect(), me.account, me.journal);
    await me.sender.transact({ intent: "g", call: { functionName: "setGuardian", args: [guardian.account.address] } });
    const { id, report } = await openedTrade();
    const everyone = [guardian, me, twin];
    const moves = await Promise.all(everyone.map(({ sender }) => sender.send({ intent: "report", call: report })));
    expect(moves.map(({ fresh }) => fresh)).toEqual([true, false, false]);
    await Promise.all([me, twin, me, twin].map(({ sender }, n) => sender.send({ intent: `${n}`, call: deposit(1n) })));
    await net.mine();
    await twin.sender.pump();
    expect([await phaseOf(chain, id), await free(), me.sender.pending()]).toEqual(["reported", 4n, []]);
  });

  it("explains a transaction that reverted once mined", async () => {
    const { report } = await openedTrade();
    await me.sender.send({ intent: "first", call: report });
    await me.sender.send({ intent: "second", call: report });
    await net.mine();
    expect(await failureOf(me.sender.wait("second"))).toMatchObject({
      code: "reverted",
      message: expect.stringMatching(/lot is reported/),
    });
  });

  it("stops waiting when told to, or in time", async () => {
    await net.setAutomine(false);
    await me.sender.send({ intent: "a", call: deposit(1n) });
    expect((await failureOf(me.sender.wait("a", { timeout: 30 }))).code).toBe("incomplete");
    expect((await failureOf(me.sender.wait("a", { signal: AbortSignal.timeout(30) }))).code).toBe("aborted");
  });

  it("forgets a transaction only when it is final", async () => {
    await me.sender.transact({ intent: "a", call: deposit(1n) });
    await net.advanceTime(TIMEOUT);
    await me.sender.pump();
    expect(me.journal.list()).toHaveLength(1);
    await net.finalize();
    await me.sender.pump();
    expect(me.journal.list()).toEqual([]);
  });
});

describe("through an unfriendly provider", () => {
  it("pays once when the reply is lost", async () => {
    proxy.fail("lose-reply", { method: BROADCAST, times: 2 });
    await me.sender.transact({ intent: "a", call: deposit(1n) });
    expect([await free(), await sentCount()]).toEqual([1n, 1]);
  });

  it("says that the chain is out of reach, and sends what it stored after a restart", async () => {
    proxy.fail(503, { method: BROADCAST });
    expect((await failureOf(me.sender.send({ intent: "a", call: deposit(1n) }))).code).toBe("chain-unreachable");
    expect((await failureOf(me.sender.pump())).code).toBe("chain-unreachable");
    const { sender } = partyOn(await net.connect(), me.account, me.journal);
    await sender.pump();
    expect((await sender.wait("a")).hash).toBe(me.journal.list()[0]?.hashes[0]);
    expect(await free()).toBe(1n);
  });

  it("leaves no gap after a refusal", async () => {
    proxy.fail({ error: { code: -32000, message: "sender not allowed" } }, { method: BROADCAST, times: 1 });
    expect((await failureOf(me.sender.send({ intent: "a", call: deposit(1n) }))).code).toBe("transaction-failed");
    await me.sender.transact({ intent: "b", call: deposit(2n) });
    expect([await free(), await sentCount()]).toEqual([2n, 1]);
  });

  it("reaches the chain when one of two URLs swallows transactions", async () => {
    proxy.fail({ result: `0x${"00".repeat(32)}` }, { method: BROADCAST });
    const { sender } = partyOn(await net.connect({ rpc: [proxy.url, net.rpc] }), me.account);
    await sender.transact({ intent: "a", call: deposit(1n) });
    expect(await free()).toBe(1n);
  });

  it("neither repeats an intent nor reuses a nonce when the head goes backwards", async () => {
    await net.mine(3);
    await me.sender.transact({ intent: "a", call: deposit(1n) });
    proxy.lag(2);
    await me.sender.pump();
    await me.sender.send({ intent: "a", call: deposit(1n) });
    await me.sender.send({ intent: "b", call: deposit(10n) });
    proxy.heal();
    await Promise.all([me.sender.wait("a"), me.sender.wait("b")]);
    expect([await free(), await sentCount()]).toEqual([11n, 2]);
  });

  it("does not take a late receipt for a replacement", async () => {
    proxy.fail({ result: null }, { method: "eth_getTransactionReceipt", times: 1 });
    await me.sender.transact({ intent: "a", call: deposit(1n) });
    expect(await free()).toBe(1n);
  });

  it.each([1, 2, 3])("trades to the wei under random faults (seed %i)", async (seed) => {
    const { id, open, settle, deal } = await trade();
    const { sender } = partyOn(await net.connect({ rpc: [proxy.url], timing: { backoff: 1 } }), me.account);
    proxy.failAtRandom({ seed, rate: 0.2 });
    const opened = await sender.transact({ intent: "open", call: open });
    const settled = await sender.transact({ intent: "settle", call: settle });
    proxy.heal();
    const spent = (deal.lots[0]?.price ?? 0n) + opened.fee + settled.fee;
    expect((await chain.balances(sender.address)).wallet).toBe(parseEther("100") - spent);
    expect([await phaseOf(chain, id), await sentCount()]).toEqual(["settled", 2]);
  });
});

describe("in an unfriendly pool", () => {
  /** Sent with the same key by another wallet. */
  const fromElsewhere = (nonce: number, fee: bigint): Promise<Hex> => {
    const { account } = me;
    const fees = { maxFeePerGas: fee, maxPriorityFeePerGas: fee };
    return net.client.sendTransaction({ account, to: account.address, nonce, gas: 21_000n, ...fees });
  };

  it("sends a dropped transaction again", async () => {
    await net.setAutomine(false);
    const { hash } = await me.sender.send({ intent: "a", call: deposit(1n) });
    await net.client.dropTransaction({ hash });
    await net.mine();
    expect(await free()).toBe(0n);
    await me.sender.pump();
    await net.mine();
    expect((await me.sender.wait("a")).hash).toBe(hash);
  });

  it("raises the fee until a node stops calling it underpriced", async () => {
    const underpriced = { error: { code: -32000, message: "transaction underpriced" } };
    const least = parseGwei("1.2");
    const isCheap = (raw: unknown) => (parseTransaction(raw as Hex).maxPriorityFeePerGas ?? 0n) < least;
    proxy.fail(underpriced, { method: BROADCAST, when: ({ params }) => isCheap(params[0]) });
    const { hash } = await me.sender.transact({ intent: "a", call: deposit(1n) });
    expect((await net.client.getTransaction({ hash })).maxPriorityFeePerGas).toBeGreaterThanOrEqual(least);
    expect(await free()).toBe(1n);
  });

  it("reports a transaction that another wallet replaced, and sends its intent anew", async () => {
    await net.setAutomine(false);
    await me.sender.send({ intent: "a", call: deposit(1n) });
    await fromElsewhere(0, parseGwei("50"));
    await net.setAutomine(true);
    await net.mine();
    expect((await failureOf(me.sender.wait("a"))).code).toBe("transaction-failed");
    await me.sender.transact({ intent: "a", call: deposit(1n) });
    expect(await free()).toBe(1n);
  });

  it("fills the gap that another wallet's dropped transaction leaves", async () => {
    await net.setAutomine(false);
    const hash = await fromElsewhere(0, parseGwei("5"));
    await me.sender.send({ intent: "a", call: deposit(1n) });
    await me.sender.pump();
    expect(me.sender.pending().map(({ nonce }) => nonce)).toEqual([1]);
    await net.client.dropTransaction({ hash });
    await me.sender.pump();
    await net.mine();
    expect([await free(), await sentCount()]).toEqual([1n, 2]);
  });

  it("tips more as the deadline nears, and never past the cap", async () => {
    const { report, deadline } = await openedTrade();
    const feeCap = parseGwei("12") * 130_000n;
    await me.sender.send({ intent: "report", call: report, deadline, feeCap });
    const tips = [feesOf(onlyPending()).tip];
    for (let step = 0; step < 5; step++) {
      await net.client.dropTransaction({ hash: onlyPending().hashes.at(-1) as Hex });
      await net.advanceTime(TIMEOUT / 6);
      await me.sender.pump();
      expect(feesOf(onlyPending()).most).toBeLessThanOrEqual(feeCap);
      tips.push(feesOf(onlyPending()).tip);
    }
    expect(tips).toEqual(tips.toSorted((a, b) => Number(a - b)));
    expect(tips.at(-1)).toBeGreaterThan(6n * (tips[0] as bigint));
  });

  it("meets a deadline through a fee spike and a restart", async () => {
    const { id, report, deadline } = await openedTrade();
    await me.sender.send({ intent: "report", call: report, deadline });
    await net.client.increaseTime({ seconds: TIMEOUT - 300 });
    await setBaseFee(parseGwei("500"));
    expect(await phaseOf(chain, id)).toBe("open");
    await partyOn(await net.connect(), me.account, me.journal).sender.pump();
    await net.mine();
    expect(await phaseOf(chain, id)).toBe("reported");
  });

  it.each([
    { earlier: "is carried along if its cap allows", feeCap: undefined, deposited: 1n },
    { earlier: "is cancelled if its cap does not", feeCap: parseGwei("5") * 120_000n, deposited: 0n },
  ])("gets an urgent move past a stuck transaction, which $earlier", async ({ feeCap, deposited }) => {
    const { id, report, deadline } = await openedTrade();
    await me.sender.send({ intent: "stuck", call: deposit(1n), feeCap });
    await setBaseFee(parseGwei("500"));
    await me.sender.send({ intent: "report", call: report, deadline });
    await net.mine();
    await me.sender.pump();
    expect([await phaseOf(chain, id), await free()]).toEqual(["reported", deposited]);
    expect(me.journal.list().find(({ intent }) => intent === "stuck")?.status).toBe(deposited ? "mined" : "replaced");
  });

  it.each(["before", "after"])("shares a thin wallet between transactions sent %s a fee spike", async (when) => {
    const [spike, balance] = [parseGwei("100"), parseGwei("100") * 300_000n];
    await net.setAutomine(false);
    await net.client.setBalance({ address: me.account.address, value: balance });
    if (when === "after") await setBaseFee(spike);
    for (const intent of ["a", "b"]) await me.sender.send({ intent, call: deposit(1n) });
    if (when === "before") await setBaseFee(spike);
    await me.sender.pump();
    // Either alone would offer twice the base fee, which takes most of the wallet.
    expect(feesOf(me.sender.pending()[1] as TransactionRecord).most).toBeLessThan(balance / 2n);
    await net.mine();
    expect(await free()).toBe(2n);
  });

  it("raises the tips of two urgent transactions that share a thin wallet, and cancels neither", async () => {
    await setBaseFee(parseGwei("100"));
    await net.setAutomine(false);
    const deadline = (await net.now()) + TIMEOUT;
    for (const intent of ["a", "b"]) await me.sender.send({ intent, call: deposit(1n), deadline });
    const { most, tip } = feesOf(onlyPending());
    await net.client.setBalance({ address: me.account.address, value: 2n * most + 2n });
    await net.client.request({ method: "anvil_dropAllTransactions" } as never);
    await net.advanceTime(0.6 * TIMEOUT);
    await me.sender.pump();
    for (const record of me.sender.pending()) expect(feesOf(record).tip).toBeGreaterThan(4n * tip);
    await net.mine();
    expect(await free()).toBe(2n);
  });

  it("lowers a fee that the wallet has stopped covering", async () => {
    await setBaseFee(parseGwei("100"));
    await net.setAutomine(false);
    const { hash } = await me.sender.send({ intent: "a", call: deposit(1n) });
    await net.client.setBalance({ address: me.account.address, value: (feesOf(onlyPending()).most * 3n) / 4n });
    await net.client.dropTransaction({ hash });
    await me.sender.pump();
    await net.mine();
    expect(await free()).toBe(1n);
  });

  it("does not run up fees while a node refuses everything", async () => {
    const { report, deadline } = await openedTrade();
    await me.sender.send({ intent: "stuck", call: deposit(1n) });
    await me.sender.send({ intent: "report", call: report, deadline });
    proxy.fail({ error: { code: -32000, message: "unknown sender" } }, { method: BROADCAST });
    for (let pass = 0; pass < 10; pass++) await me.sender.pump();
    expect(me.sender.pending().map(({ hashes }) => hashes.length)).toEqual([2, 1]);
  });

  it("takes the nonce of another wallet's stuck transaction only once a deadline presses", async () => {
    const { id, report, deadline } = await openedTrade();
    await fromElsewhere(1, parseGwei("2"));
    await setBaseFee(parseGwei("500"));
    // anvil evicts what the base fee has overtaken. Other nodes keep it, and count it as pending.
    proxy.fail({ result: "0x2" }, { method: "eth_getTransactionCount", when: ({ params }) => params[1] === "pending" });
    await me.sender.send({ intent: "report", call: report, deadline });
    await net.advanceTime(0.6 * TIMEOUT);
    expect(await phaseOf(chain, id)).toBe("open");
    await me.sender.pump();
    await net.mine();
    expect(await phaseOf(chain, id)).toBe("reported");
  });

  it.each([
    ["gas has become dearer", () => setBaseFee(parseGwei("500"))],
    ["it has been dropped", () => net.client.request({ method: "anvil_dropAllTransactions" } as never)],
  ])("makes a move itself when its guardian is gone and %s", async (_, strand) => {
    const guardian = partyOn(chain, await net.newAccount(), me.journal);
    await me.sender.transact({ intent: "g", call: { functionName: "setGuardian", args: [guardian.account.address] } });
    const { id, report, deadline } = await openedTrade();
    const request = { intent: "report", call: report, deadline };
    await guardian.sender.send(request);
    await strand();
    expect((await me.sender.send(request)).fresh).toBe(false);
    await net.advanceTime(0.6 * TIMEOUT);
    const pauper = partyOn(chain, privateKeyToAccount(generatePrivateKey()), me.journal);
    await failureOf(pauper.sender.send(request));
    expect(onlyPending().overtaken).toBeUndefined();
    const { hash, fresh } = await me.sender.send(request);
    expect([fresh, (await me.sender.send(request)).fresh]).toEqual([true, false]);
    await net.mine();
    expect((await me.sender.wait("report", { timeout: 20_000 })).hash).toBe(hash);
    expect(await phaseOf(chain, id)).toBe("reported");
  });
});

describe("after a reorganisation", () => {
  it.each([
    { move: "open", after: [], from: "unopened", to: "open" },
    { move: "report", after: ["open"], from: "open", to: "reported" },
    { move: "answer", after: ["open", "report"], from: "reported", to: "contested" },
    { move: "settle", after: ["open"], from: "open", to: "settled" },
  ] as const)("repeats an undone $move", async ({ move, after, from, to }) => {
    const calls = await trade();
    for (const intent of after) await me.sender.transact({ intent, call: calls[intent] });
    const { sender } = move === "answer" ? partyOn(chain, seller) : me;
    const request = { intent: move, call: calls[move] };

    for (const recover of [() => sender.pump(), async () => expect((await sender.send(request)).fresh).toBe(true)]) {
      const snapshot = await net.snapshot();
      await sender.transact(request);
      await net.revert(snapshot);
      await net.mine(2);
      expect(await phaseOf(chain, calls.id)).toBe(from);
      const beforeRecovery = await net.snapshot();
      await recover();
      await sender.wait(move);
      expect(await phaseOf(chain, calls.id)).toBe(to);
      await net.revert(beforeRecovery);
    }
    await sender.transact(request);
  });

  it("follows a transaction that moved to another block", async () => {
    const snapshot = await net.snapshot();
    const { block } = await me.sender.transact({ intent: "a", call: deposit(1n) });
    await net.revert(snapshot);
    await net.mine(3);
    await net.client.sendRawTransactionSync({ serializedTransaction: me.journal.list()[0]?.raw as Hex });
    expect((await me.sender.send({ intent: "a", call: deposit(1n), decidedAt: block })).fresh).toBe(false);
    expect([(await me.sender.wait("a")).block, await free()]).toEqual([block + 3, 1n]);
  });
});
