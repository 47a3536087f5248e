import { createHash } from "node:crypto";
import { appendFileSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseEther } from "viem";
import { expect } from "vitest";
import { expectFailure } from "../support/failure.js";
import { marketTest } from "../support/fixture.js";
import { KiB } from "../support/market.js";

const test = marketTest();

test("a purchase that cannot go ahead says why, costs nothing and leaves nothing behind", async ({ market }) => {
  const [seller, buyer] = [market.user(), market.user()];
  const file = await market.file(10 * KiB);
  const { daemon } = await seller.serve(file, "0.01");
  const buy = (...args: string[]) => buyer.start(["buy", ...args]);
  writeFileSync(join(buyer.folder, "taken"), "mine");

  await expectFailure(buy(file.hash.slice(1)), 2, "bad-hash", "63");
  await expectFailure(buy(createHash("md5").digest("hex")), 2, "bad-hash", "MD5");
  await expectFailure(buy(file.hash, "--max-price", "1,000"), 2, "bad-amount", "1,000");
  await expectFailure(buy("ab".repeat(32)), 1, "no-seller", "--bounty");
  await expectFailure(buy(file.hash, "--max-price", "9999999 gwei"), 1, "price-too-high", /0\.01 ETH.*--max-price/);
  await expectFailure(buy(file.hash, "-o", "taken"), 1, "output-exists", "taken");
  await expectFailure(buy(file.hash, "-o", "absent/file"), 1, "output-unwritable", "absent");
  await expectFailure(buyer.raw(["buy", file.hash, "--json"]), 1, "not-confirmed", "--yes");

  await market.net.client.setBalance({ address: buyer.address, value: parseEther("0.015") });
  await expectFailure(buy(file.hash), 1, "insufficient-funds", `to ${buyer.address}`);
  await market.net.fund(buyer.address);

  await seller.run(["wallet", "withdraw"]);
  await expectFailure(buy(file.hash), 1, "insufficient-collateral", "collateral");
  expect((await daemon.event("warning")).message).toContain("wallet deposit");

  appendFileSync(file.path, "changed after it was indexed");
  await expectFailure(buy(file.hash), 1, "no-seller", file.hash);

  expect(await market.receipts(buyer.address)).toEqual([]);
  expect(readdirSync(buyer.folder)).toEqual(["taken"]);
  expect(readFileSync(join(buyer.folder, "taken"), "utf8")).toBe("mine");
});

test("a sale that cannot go ahead says why, and nothing is spent unasked", async ({ market }) => {
  const seller = market.user();
  const { path } = await market.file(KiB);
  const serve = (...args: string[]) => seller.start(["serve", ...args]);
  symlinkSync("loop", join(seller.folder, "loop"));

  await expectFailure(serve("absent", "--price", "0.01"), 1, "file-unreadable", /absent.*does not exist/);
  await expectFailure(serve("loop", "--price", "0.01"), 1, "file-unreadable", "loop");
  await expectFailure(serve(path, "--price", "1", "--collateral", "0.5"), 1, "insufficient-collateral", "--collateral");
  await expectFailure(serve(path, "--price", "500"), 1, "insufficient-funds", `to ${seller.address}`);
  await expectFailure(seller.raw(["serve", path, "--price", "0.01", "--json"]), 1, "not-confirmed", "--yes");
  await expectFailure(seller.raw(["wallet", "deposit", "1", "--json"]), 1, "not-confirmed", "--yes");
  await expectFailure(seller.raw(["deploy", "--json"]), 1, "not-confirmed", "--yes");
  expect(await market.receipts(seller.address)).toEqual([]);
});

test("with no chain running, the error says how to start one", async ({ market }) => {
  const buyer = market.user();
  await market.net.stop();
  await expectFailure(buyer.start(["buy", "ab".repeat(32)]), 1, "chain-unreachable", "filebounty devnet");
});

test("a flag outranks the environment, which outranks config.toml", async ({ market }) => {
  const user = market.user();
  const [inFile, inEnvironment, inFlag] = ["1", "2", "3"].map((digit) => `0x${digit.repeat(40)}`) as [
    string,
    string,
    string,
  ];
  const config = join(user.home, "config.toml");
  const save = (text: string) => writeFileSync(config, `\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
  save(`# Saved by Notepad\nrpc = "${market.net.rpc}"\ncontract = "${inFile}"\n`);
  const wallet = (contract: string | undefined, ...args: string[]) =>
    user.start(args, { env: { FILEBOUNTY_RPC: undefined, FILEBOUNTY_CONTRACT: contract } });

  await expectFailure(wallet(undefined, "wallet"), 1, "wrong-contract", inFile);
  await expectFailure(wallet(inEnvironment, "wallet"), 1, "wrong-contract", inEnvironment);
  await expectFailure(wallet(inEnvironment, "--contract", inFlag, "wallet"), 1, "wrong-contract", inFlag);

  save('timeout = "soon"\n');
  await expectFailure(user.start(["deals"]), 2, "bad-duration", `"timeout" in ${config}`);
  const env = { FILEBOUNTY_TIMEOUT: "later" };
  await expectFailure(user.start(["deals"], { env }), 2, "bad-duration", /^FILEBOUNTY_TIMEOUT: .*later/);

  const other = join(user.folder, "other home");
  mkdirSync(other);
  writeFileSync(join(other, "config.toml"), 'timout = "1d"\n');
  await expectFailure(user.start(["deals", "--home", other]), 2, "bad-config", '"timout". Did you mean "timeout"?');
});
