import { type Address, erc20Abi, type Hex, stringToHex } from "viem";
import { describe, expect, it, onTestFinished } from "vitest";
import { approval } from "../../src/chain/token.js";
import { startTestChain, type TestChain, type TokenKind } from "../support/chain.js";
import { deposit, failureOf, joinedSeller, PRICE, partyOn, phaseOf, tradeBetween } from "../support/chain-trade.js";
import { type RpcCall, startFaultyRpc } from "../support/faulty-rpc.js";
import { blocklistToken } from "../support/generated/tokens.js";

const WALLET = 100n * PRICE;

async function setUp(token: TokenKind) {
  const net = await startTestChain({ token });
  const proxy = await startFaultyRpc(net.rpc);
  onTestFinished(async () => void (await Promise.all([proxy.stop(), net.stop()])));
  const chain = await net.connect({ rpc: [proxy.url] });
  return { net, proxy, chain, ...partyOn(chain, await net.newAccount({ tokens: WALLET })) };
}

function allowanceOf({ client, token, deployment }: TestChain, owner: Address): Promise<bigint> {
  const args = [owner, deployment.contract] as const;
  return client.readContract({ address: token as Address, abi: erc20Abi, functionName: "allowance", args });
}

const dataOf = ({ params }: RpcCall) => (params[0] as { data?: Hex } | undefined)?.data;

describe("a deployment with a token", () => {
  it.each(["plain", "silent"] as const)("trades in a %s token, approving the exact amount", async (kind) => {
    const { net, chain, account, sender } = await setUp(kind);
    expect(chain.currency).toEqual({ symbol: "TEST", decimals: 6, token: net.token });
    expect(chain.gasCurrency.symbol).toBe("ETH");
    const { id, open, settle } = await tradeBetween(net, { buyer: account, seller: await joinedSeller(net) });
    await sender.transact({ intent: "open", call: open });
    const { hash, gasUsed } = await sender.transact({ intent: "settle", call: settle });
    expect(await phaseOf(chain, id)).toBe("settled");
    // Enough for a payout that uses up all its 150,000, and for crediting it then.
    expect((await net.client.getTransaction({ hash })).gas - gasUsed).toBeGreaterThan(175_000n);
    expect((await chain.balances(account.address)).wallet).toBe(WALLET - PRICE);
    expect(await allowanceOf(net, account.address)).toBe(0n);
  });

  it("approves nothing for a call that is bound to fail", async () => {
    const { net, account, sender } = await setUp("plain");
    const { open } = await tradeBetween(net, { buyer: account, seller: await net.newAccount() });
    expect((await failureOf(sender.send({ intent: "open", call: open }))).code).toBe("insufficient-collateral");
    const error = await failureOf(sender.send({ intent: "a", call: deposit(WALLET + 500_000n) }));
    expect(error.message).toContain("needs 100.5 TEST, but the wallet has 100 TEST");
    expect(await net.client.getTransactionCount(account)).toBe(0);
  });

  it("lets payers in two processes take turns with the one allowance", async () => {
    const { net, chain, account, journal, sender } = await setUp("plain");
    const senders = [sender, partyOn(await net.connect(), account, journal).sender];
    const pay = (amount: bigint, n: number) => senders[n % 2]?.transact({ intent: `${n}`, call: deposit(amount) });
    await Promise.all([500n, 70n, 9000n, 1n].map(pay));
    expect((await chain.account(account.address)).free).toBe(9571n);
    expect(journal.list().map(({ status }) => status)).toEqual(Array(8).fill("mined"));
    expect(await allowanceOf(net, account.address)).toBe(0n);
  });

  it("sends other calls while an approval waits to be mined", async () => {
    const { net, sender } = await setUp("plain");
    await net.setAutomine(false);
    const paying = sender.transact({ intent: "pay", call: deposit(5n) });
    await sender.send({ intent: "other", call: { functionName: "announce", args: ["0x01"] } });
    expect(sender.pending().map(({ intent }) => intent)).toEqual(["pay/approve", "other"]);
    await net.setAutomine(true);
    await net.mine();
    await paying;
  });

  it("zeroes a leftover allowance first when the token insists", async () => {
    const { net, proxy, chain, account, journal, sender } = await setUp("silent");
    const { contract } = net.deployment;
    const hash = await net.client.sendTransaction({ account, to: net.token, data: approval(contract, 3n) });
    await net.client.waitForTransactionReceipt({ hash });
    const when = (call: RpcCall) => dataOf(call) === approval(contract, 5n);
    proxy.fail({ error: { code: 3, message: "execution reverted" } }, { when, times: 1 });
    await sender.transact({ intent: "a", call: deposit(5n) });
    expect(journal.list()[0]?.raw).toContain(approval(contract, 0n).slice(2));
    expect([journal.list().length, (await chain.account(account.address)).free]).toEqual([3, 5n]);
  });

  it("refuses a token that takes a fee", async () => {
    const { chain, sender } = await setUp("fee");
    const error = await failureOf(sender.send({ intent: "a", call: deposit(PRICE) }));
    expect(error).toMatchObject({ code: "unsupported-token", message: expect.stringContaining("takes a fee") });
    expect((await chain.balances(sender.address)).wallet).toBe(WALLET);
  });

  it("settles though the token has blocked the buyer, and says why it cannot withdraw", async () => {
    const { net, chain, account, sender } = await setUp("blocklist");
    const { id, open, settle } = await tradeBetween(net, { buyer: account, seller: await joinedSeller(net) });
    await sender.transact({ intent: "open", call: open });
    await net.setAutomine(false);
    // Blocked between the estimate and the mining, so the refund takes the dearer path.
    await sender.send({ intent: "settle", call: settle });
    await net.client.writeContract({
      account: await net.newAccount({ tokens: 0n }),
      address: net.token as Address,
      abi: blocklistToken.abi,
      functionName: "setBlocked",
      args: [account.address, true],
      gas: 100_000n,
      maxFeePerGas: 10n ** 11n,
      maxPriorityFeePerGas: 10n ** 11n,
    });
    await net.mine();
    expect([await phaseOf(chain, id), (await chain.account(account.address)).free]).toEqual(["settled", PRICE]);
    const call = { functionName: "withdraw", args: [PRICE, account.address] } as const;
    expect((await failureOf(sender.send({ intent: "out", call }))).message).toContain("refused the transfer");
  });

  it("reads a bytes32 symbol, and keeps only what is safe to print", async () => {
    const { net, proxy } = await setUp("plain");
    proxy.fail({ result: stringToHex("M\u001bK\nR", { size: 32 }) }, { when: (call) => dataOf(call) === "0x95d89b41" });
    expect((await net.connect({ rpc: [proxy.url] })).currency.symbol).toBe("MKR");
  });
});
