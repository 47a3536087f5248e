import { type Address, erc20Abi, parseAbi, parseUnits } from "viem";
import { expect } from "vitest";
import { PLAY_ACCOUNTS } from "../../src/chain/embedded.js";
import { expectFailure } from "../support/failure.js";
import { marketTest } from "../support/fixture.js";
import { KiB, type Market, sha256Of, type User } from "../support/market.js";
import { REAL_CHAIN_ID, realUser } from "../support/real-chain.js";

const tokens = (text: string) => parseUnits(text, 6);
const START = tokens("1000");
const SETTINGS = { FILEBOUNTY_RESERVE: "0.5", FILEBOUNTY_CONFIRMATIONS: "1" };

async function tokenUser(market: Market): Promise<User> {
  const user = await realUser(market, { tokens: START });
  Object.assign(user.env, SETTINGS);
  return user;
}

function balanceOf({ net }: Market, { address }: User): Promise<bigint> {
  const call = { abi: erc20Abi, functionName: "balanceOf", args: [address] } as const;
  return net.client.readContract({ ...call, address: net.token as Address });
}

function allowanceOf({ net }: Market, { address, env }: User): Promise<bigint> {
  const call = {
    abi: erc20Abi,
    functionName: "allowance",
    args: [address, env.FILEBOUNTY_CONTRACT as Address],
  } as const;
  return net.client.readContract({ ...call, address: net.token as Address });
}

marketTest({ chainId: REAL_CHAIN_ID, token: "silent" })(
  "a token that returns nothing is deployed with, sold for, offered as a bounty and withdrawn",
  async ({ market }) => {
    const [seller, buyer, file] = [await tokenUser(market), await tokenUser(market), await market.file(300 * KiB)];
    await expectFailure(seller.start(["deploy", "--token", buyer.address]), 1, "unsupported-token", "no contract");
    const deploy = await seller.run(["deploy", "--token", market.net.token as Address]);
    expect(deploy.stderr).toContain("prices in TEST");
    for (const { env } of [seller, buyer]) env.FILEBOUNTY_CONTRACT = (await deploy.event("deployed")).contract;

    const serve = ["serve", file.path, "--price"];
    const env = { FILEBOUNTY_RESERVE: undefined };
    await expectFailure(seller.start([...serve, "2"], { env }), 2, "bad-config", /gas is in ETH.*--reserve/);
    await expectFailure(seller.start([...serve, "2 ETH"]), 2, "bad-amount", "TEST");
    await expectFailure(seller.start([...serve, "0.0000001"]), 2, "bad-amount", "0.000001 TEST");

    const buy = buyer.start(["buy", file.hash, "--bounty", "--max-price", "3 TEST"]);
    expect(await buy.event("bounty")).toMatchObject({ maxPrice: `${tokens("3")}` });
    await seller.serve(file, "2.5");
    await buy.ends();
    const { path, paid } = await buy.event("done");
    expect([await sha256Of(path), paid]).toEqual([file.hash, `${tokens("2.5")}`]);

    const withdrawn = await seller.raw(["wallet", "withdraw", "--yes"]).ends();
    expect(withdrawn.stdout).toMatch(/Wallet +1002\.5 TEST\nFor gas +99\.\d+ ETH/);
    expect(await balanceOf(market, buyer)).toBe(START - tokens("2.5"));
    expect([await allowanceOf(market, seller), await allowanceOf(market, buyer)]).toEqual([0n, 0n]);
  },
);

marketTest({ chainId: REAL_CHAIN_ID, token: "blocklist" })(
  "a seller that the token blocks is still paid, and keeps no buyer from its deposit",
  async ({ market }) => {
    const [seller, buyer, file] = [await tokenUser(market), await tokenUser(market), await market.file(KiB)];
    await seller.serve(file, "2", "--collateral", "10");
    const { client, token } = market.net;
    const abi = parseAbi(["function setBlocked(address, bool)"]);
    const block = { abi, functionName: "setBlocked", args: [seller.address, true] } as const;
    await client.writeContract({ ...block, address: token as Address, account: PLAY_ACCOUNTS[0] });

    const buy = await buyer.run(["buy", file.hash, "--max-price", "2"]);
    expect(buy.stderr).toMatch(/Price 2 TEST, gas about [\d.]+ ETH, deposit 4\.5 TEST/);
    expect([await balanceOf(market, buyer), await allowanceOf(market, buyer)]).toEqual([START - tokens("2"), 0n]);
    await expectFailure(seller.start(["wallet", "withdraw"]), 1, "unsupported-token", "block");
    await seller.run(["wallet", "withdraw", "--to", buyer.address]);
    expect(await balanceOf(market, buyer)).toBe(START + tokens("10"));
  },
);

marketTest({ chainId: REAL_CHAIN_ID, token: "fee" })("a token that takes a fee is refused", async ({ market }) => {
  const [seller, file] = [await tokenUser(market), await market.file(KiB)];
  await expectFailure(seller.start(["serve", file.path, "--price", "2"]), 1, "unsupported-token", "fee");
  expect(await balanceOf(market, seller)).toBe(START);
});
