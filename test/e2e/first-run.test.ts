/** The embedded chain, and a newcomer's first trade on it. */
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createPublicClient, http, parseEther } from "viem";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { EMBEDDED_CONTRACT } from "../../src/chain/embedded.js";
import { Command } from "../support/command.js";
import { MiB, sha256Of, writeTestFile } from "../support/market.js";
import { canMakeNamespaces, createLan, type Host } from "../support/netns.js";
import { hasTerminals, Terminal } from "../support/terminal.js";

const root = realpathSync(mkdtempSync(join(tmpdir(), "filebounty-test-")));
afterAll(() => rmSync(root, { recursive: true, force: true }));

test("the devnet keeps its state, its clock moves, and it funds a home once", async () => {
  const start = (home: string, ...args: string[]) => {
    const command = new Command([...args, "--home", join(root, home), "--json"]);
    onTestFinished(async () => void (await command.stop()));
    return command;
  };
  const devnet = start("chain", "devnet", "--port", "0");
  const { rpc, ...deployment } = await devnet.event("ready");
  expect(rpc).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(deployment).toEqual({ event: "ready", chainId: 31337, contract: EMBEDDED_CONTRACT });

  // The home that runs the chain finds it on any port.
  const first = await start("chain", "wallet", "deposit", "1", "--yes").ends();
  expect((await first.event("notice")).message).toContain("100 ETH of play money");
  const wallet = await first.event("wallet");
  expect(wallet.collateral).toBe(String(parseEther("1")));

  const client = createPublicClient({ transport: http(rpc), cacheTime: 0 });
  const now = async () => (await client.getBlock()).timestamp;
  const idleSince = await now();
  await expect.poll(now, { timeout: 60_000 }).toBeGreaterThan(idleSince);
  expect((await start("chain", "devnet", "--port", "0").ends(1)).events).toMatchObject([{ code: "busy" }]);
  const stoppedAt = await now();
  expect((await devnet.stop()).status).toBe(0);

  const again = await start("chain", "devnet", "--port", "0").event("ready");
  const second = await start("chain", "wallet").ends();
  expect(second.events).toEqual([wallet]);
  const { timestamp } = await createPublicClient({ transport: http(again.rpc) }).getBlock();
  expect(timestamp).toBeGreaterThan(stoppedAt);
});

test("the devnet names a port that is taken", async () => {
  const squatter = createServer((socket) => socket.destroy());
  await once(squatter.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void squatter.close());
  const { port } = squatter.address() as AddressInfo;
  const { stderr, stdout } = await new Command(["devnet", "--port", `${port}`, "--home", join(root, "late")]).ends(1);
  expect(stdout).toBe("");
  expect(stderr).toMatch(new RegExp(`^Error: .*${port}.*--port.*\n$`));
});

describe.runIf(hasTerminals() && canMakeNamespaces())("with no settings at all", () => {
  /** A machine of its own, on which port 8545 is free. Returns the way to open a terminal as one of its users. */
  async function newMachine(): Promise<(user: string, ...args: string[]) => Terminal> {
    const lan = await createLan({ hosts: 1 });
    onTestFinished(() => lan.close());
    const launcher = (lan.hosts[0] as Host).wrap(process.execPath, []).flat();
    return (user, ...args) => {
      const cwd = join(root, user);
      mkdirSync(cwd, { recursive: true });
      return new Terminal(args, { cwd, launcher, env: { HOME: cwd, XDG_DATA_HOME: undefined } });
    };
  }
  const visible = (user: string) => readdirSync(join(root, user)).filter((name) => !name.startsWith("."));

  test("three users trade a file in three terminals", async () => {
    const terminal = await newMachine();
    const { hash } = await writeTestFile(join(root, "seller", "file"), 3 * MiB, "three users");
    const early = terminal("seller", "serve", "./file", "--price", "0.01");
    expect(await early.exited).toBe(1);
    expect(early.text).toMatch(/^Error: .*`filebounty devnet`.*\n$/);

    const devnet = terminal("miner", "devnet");
    await devnet.shows("running at http://127.0.0.1:8545");
    const serve = terminal("seller", "serve", "./file", "--price", "0.01");
    await serve.answer("Post it?", "\r");
    await serve.shows(`Serving file (3 MiB) for 0.01 ETH. To buy it:\n\n  filebounty buy ${hash}\n`);
    expect(serve.text).toContain("100 ETH of play money");

    const buy = terminal("buyer", "buy", hash);
    await buy.answer("Buy?", "\r");
    expect(await buy.exited, buy.text).toBe(0);
    expect(buy.text).toMatch(/Price 0\.01 ETH.*play money.*█.*Saved file\. SHA-256 verified\./s);
    expect(buy.text).toContain("Paid 0.01 ETH; deposit returned.");
    expect(visible("buyer")).toEqual(["file"]);
    expect(await sha256Of(join(root, "buyer", "file"))).toBe(hash);
    await serve.shows("Sold file for 0.01 ETH.");
    expect([await serve.interrupt(), await devnet.interrupt()]).toEqual([0, 0]);
    expect(serve.text + buy.text + devnet.text).not.toMatch(/Warning|Error/);
  });

  test("one user, with one home and one folder, buys their own file through the contract", async () => {
    const terminal = await newMachine();
    const { hash } = await writeTestFile(join(root, "newcomer", "file"), MiB, "one user");
    const devnet = terminal("newcomer", "devnet");
    await devnet.shows("running at");
    const serve = terminal("newcomer", "serve", "./file", "--collateral", "1");
    await serve.shows("file has no --price, so it sells for 0.01 of play money.");
    await serve.answer("Post it?", "\r");
    await serve.shows(`filebounty buy ${hash}`);

    const buy = terminal("newcomer", "buy", hash);
    await buy.answer("Buy?", "\r");
    expect(await buy.exited, buy.text).toBe(0);
    expect(buy.text).toMatch(/a second play wallet buys it.*Saved copy-of-file\. SHA-256 verified\./s);
    expect(buy.text).toContain("Paid 0.01 ETH; deposit returned.");
    expect(visible("newcomer")).toEqual(["copy-of-file", "file"]);
    expect(await sha256Of(join(root, "newcomer", "copy-of-file"))).toBe(hash);
    await serve.shows("Sold file for 0.01 ETH.");
    await terminal("newcomer", "wallet").shows(/Collateral +1\.01 ETH/);
    expect([await serve.interrupt(), await devnet.interrupt()]).toEqual([0, 0]);
    expect(serve.text).toContain("Stopped. No deal is open.");
    expect(buy.text).not.toMatch(/Warning|Error|Sold/);
    expect(serve.text).not.toMatch(/Warning|Error|Paid/);
  });
});
