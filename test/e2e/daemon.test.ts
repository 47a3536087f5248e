/** One daemon per home, and the commands that talk to it. */
import { once } from "node:events";
import { existsSync, readFileSync, renameSync, statSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { parseEther } from "viem";
import { expect } from "vitest";
import type { Command } from "../support/command.js";
import { EVENTUALLY, PRICE } from "../support/disputes.js";
import { marketTest } from "../support/fixture.js";
import { KiB, MiB, sha256Of, type User } from "../support/market.js";
import { ScriptedBuyer } from "../support/scripted-buyer.js";
import { hasTerminals, Terminal } from "../support/terminal.js";

const test = marketTest();

const modeOf = (path: string) => statSync(path).mode & 0o777;
const socketOf = (home: string): string => JSON.parse(readFileSync(join(home, "daemon.json"), "utf8")).socket;

async function pricesOf(user: User): Promise<Record<string, bigint>> {
  const { events } = await user.run(["files"]);
  return Object.fromEntries(events.map(({ name, price }) => [name, BigInt(price)]));
}

async function metricsOf(daemon: Command): Promise<Record<string, string>> {
  const { message } = await daemon.event("notice", ({ message }) => message.startsWith("Metrics"));
  const text = await (await fetch(/http:\/\/127\.0\.0\.1\S+/.exec(message)?.[0] as string)).text();
  return Object.fromEntries([...text.matchAll(/^filebounty_(\S+) (\S+)$/gm)].map(([, name, value]) => [name, value]));
}

test("of two sellers that start at once in a home, one becomes its daemon and takes all orders", async ({ market }) => {
  const [seller, buyer] = [market.user(), market.user()];
  const home = join(market.folder, "a home with a long path ".repeat(6));
  renameSync(seller.home, home);
  Object.assign(seller.env, { FILEBOUNTY_HOME: home, TMPDIR: market.folder });
  const [one, two] = [await market.file(KiB, "one"), await market.file(KiB, "two")];
  const started = [one, two].map(({ path }) => seller.start(["serve", path, "--price", "0.01"]));
  await Promise.all(started.map((command) => command.event("serving")));
  const guest = await (await Promise.race(started.map(({ exited }) => exited))).ends();
  const daemon = started.find((command) => command !== guest) as Command;
  expect(guest.all("serving")).toHaveLength(1);
  expect(await market.receipts(seller.address)).toHaveLength(1);
  expect((await seller.run(["status"])).events).toMatchObject([{ pid: daemon.child.pid, files: 2, open: 0 }]);
  expect((await seller.run(["daemon"], 1)).events).toMatchObject([{ code: "busy" }]);

  const socket = socketOf(home);
  expect([socket, dirname(socket), join(home, "daemon.json")].map(modeOf)).toEqual([0o600, 0o700, 0o600]);
  const stranger = connect(socket);
  stranger.write(`${JSON.stringify({ token: "0".repeat(64), operation: "status", argument: null, settings: {} })}\n`);
  await once(stranger.resume(), "close");
  expect(stranger.bytesRead).toBe(0);

  const repriced = await seller.run(["serve", two.path, "--price", "0.02", "--timeout", "1h"]);
  expect(repriced.all("warning")).toMatchObject([{ message: expect.stringContaining("own setting of --timeout") }]);
  expect(repriced.all("indexing")).toEqual([]);
  expect(await pricesOf(seller)).toEqual({ one: PRICE, two: 2n * PRICE });
  await buyer.run(["buy", two.hash]);
  expect(await seller.gain()).toBe(2n * PRICE);
  const own = await seller.run(["buy", one.hash]);
  expect([own.all("closed"), own.all("done")]).toMatchObject([[{ role: "buyer" }], [{ paid: String(PRICE) }]]);
  expect(await seller.gain()).toBe(3n * PRICE);
  const elsewhere = await seller.run(["buy", one.hash, "--contract", buyer.address], 1);
  expect(elsewhere.events).toMatchObject([{ code: "wrong-contract" }]);

  await daemon.stop("SIGKILL");
  expect((await seller.run(["status"], 1)).events).toMatchObject([{ code: "no-daemon" }]);
  await seller.run(["unserve", `sha256:${one.hash}`]);
  const again = seller.start(["daemon"]);
  await again.event("serving");
  expect(await pricesOf(seller)).toEqual({ two: 2n * PRICE });
  expect(existsSync(dirname(socket))).toBe(false);
  const last = socketOf(home);
  expect((await again.stop()).status).toBe(0);
  expect([dirname(last), join(home, "daemon.json")].filter(existsSync)).toEqual([]);
});

test.runIf(hasTerminals())(
  "a purchase through a daemon outlives Ctrl-C, an unserve and the seller's restart",
  async ({ market }) => {
    const [seller, buyer] = [market.user("seller"), market.user("buyer")];
    const file = await market.file(16 * MiB);
    const buying = buyer.start(["daemon", "--metrics-port", "0"]);
    const { daemon: selling } = await seller.serve(file, "0.01", "--max-upload", "128KiB/s");
    await buying.until(() => buying.stderr.includes("Nothing is on sale"), "that it has started");
    expect(modeOf(join(buyer.home, "daemon.sock"))).toBe(0o600);
    const atTerminal = () => new Terminal(["buy", file.hash], { cwd: buyer.folder, env: buyer.env });

    const unasked = await buyer.raw(["buy", file.hash]).ends(1);
    expect(unasked.stderr).toMatch(/Price 0\.01 ETH.*add --yes/s);
    const hesitant = atTerminal();
    await hesitant.shows("Buy?");
    expect(await hesitant.interrupt()).toBe(1);
    expect(await market.receipts(buyer.address)).toEqual([]);

    const buy = atTerminal();
    await buy.answer("Buy?", "y\r");
    await buy.shows(/data\.bin +░+ +\d%/);
    expect(await buy.interrupt()).toBe(3);
    expect(buy.text).toMatch(/ETH is at stake in deal.*The daemon carries on/s);
    const { deal } = await buying.event("opened");
    expect((await buyer.run(["deals"])).events).toMatchObject([{ deal, role: "buyer", phase: "open" }]);

    await seller.run(["unserve", file.path]);
    expect(await pricesOf(seller)).toEqual({});
    await selling.stop("SIGTERM");
    expect([selling.status, selling.all("at-stake")]).toMatchObject([3, [{ deal, role: "seller" }]]);
    expect(selling.stderr).toMatch(/is at stake in deal.*Run `filebounty daemon`/s);

    const restarted = seller.start(["daemon", "--metrics-port", "0"]);
    await Promise.all([buying, restarted].map((daemon) => daemon.event("closed")));
    expect(restarted.all("serving")).toEqual([]);
    expect(await sha256Of((await buying.event("done")).path)).toBe(file.hash);
    expect([await seller.gain(), await buyer.gain()]).toEqual([PRICE, -PRICE]);

    const sold = await metricsOf(restarted);
    expect(sold).toMatchObject({ earned_total: "0.01", 'lots_closed_total{role="seller",outcome="settled"}': "1" });
    expect(Number(sold.sent_bytes_total)).toBeGreaterThan(0);
    expect(await metricsOf(buying)).toMatchObject({ bought_bytes_total: `${file.size}`, earned_total: "0" });
    expect((await buying.stop("SIGTERM")).status).toBe(0);
  },
);

test("logs have levels, and metrics count down to a deadline", async ({ market }) => {
  const seller = market.user();
  const flags = ["--metrics-port", "0", "--log-level", "warn", "--timeout", "1h"];
  const { daemon, serving } = await seller.serve(await market.file(KiB), "0.01", ...flags);
  expect(await metricsOf(daemon)).toMatchObject({ files: "1", lots_open: "0", nearest_deadline_seconds: "+Inf" });

  const buyer = await ScriptedBuyer.start(market, serving);
  const { id, deal } = await buyer.open();
  await buyer.send({ functionName: "report", args: [deal, 0] });
  await daemon.event("accused");
  const metrics = await metricsOf(daemon);
  expect([metrics.lots_open, parseEther(metrics.at_stake as string) > PRICE]).toEqual(["1", true]);
  await market.net.advanceTime(900);
  const secondsLeft = async () => Number((await metricsOf(daemon)).nearest_deadline_seconds);
  await expect.poll(secondsLeft, EVENTUALLY).toBeLessThanOrEqual(2701);
  expect(await secondsLeft()).toBeGreaterThan(2400);

  const logged = daemon.stderr.split("\n").flatMap((line) => (line.startsWith("{") ? [JSON.parse(line)] : []));
  expect(logged).toMatchObject([{ level: "warn", event: "accused", deal: id, time: expect.stringMatching(/^20.*Z$/) }]);
});
