/**
 * npm run soak [-- TRADES [SEED]]
 *
 * Honest buyers and sellers, as real processes, trade while they are killed, their lines are cut and their RPC fails.
 * Every file must arrive, every lot must settle, and every wei must be accounted for. The seed fixes the files and
 * the mishaps; their timing is the machine's.
 */
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { formatEther, parseEther } from "viem";
import type { Command } from "../test/support/command.js";
import { seeded, startFaultyRpc } from "../test/support/faulty-rpc.js";
import { Market, MiB, type TestFile, type User, writeTestFile } from "../test/support/market.js";
import { audit } from "./soak/audit.js";
import { SoakSeller } from "./soak/seller.js";

const PRICE = parseEther("0.01");
/** Room for the rounding of several lots, and none for buying a file twice. */
const MAX_PRICE = PRICE + 100n;
const [SELLERS, BUYERS, AT_ONCE] = [3, 4, 6];
const RPC_FAULT_RATE = 0.05;
const BLOCK_MS = 2000;
const MOST_RUNS = 12;
const LONGEST_RUN_MS = 180_000;

/** Files to a command. Starting a process costs more than a small trade does. */
const LIST_LENGTHS = [1, 1, 3, 4];
const MISHAPS = ["kill the buyer", "kill the buyer", "kill a seller", "cut the lines", "cut the lines"] as const;
/** What the buyer has last said when the mishap strikes. */
const MOMENTS = ["notice", "opened", "progress", "progress", "done"] as const;

type Mishap = { what: (typeof MISHAPS)[number]; moment: (typeof MOMENTS)[number]; delay: number };
type Plan = { buyer: User; files: TestFile[]; flags: string[]; mishap: Mishap };

const [count = 300, seed = 1] = process.argv.slice(2).map(Number);
if (!(Number.isInteger(count) && count > 0 && Number.isInteger(seed))) {
  console.error("Usage: npm run soak [-- TRADES [SEED]]");
  process.exit(2);
}
const random = seeded(seed);
const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)] as T;
const tally = new Map<string, number>();
const note = (what: string) => tally.set(what, (tally.get(what) ?? 0) + 1);

const market = await Market.start();
const rpc = await startFaultyRpc(market.net.rpc);
market.onStop(() => rpc.stop());
const sellers = Array.from({ length: SELLERS }, () => new SoakSeller(market, rpc.url));
const buyers = Array.from({ length: BUYERS }, () => market.user("buyer"));
for (const { env } of buyers) env.FILEBOUNTY_RPC = rpc.url;
const shop = join(market.folder, "shop");

/** One command, for the files from `first` on. */
async function plan(first: number): Promise<Plan> {
  const split = pick([1, 1, 1, 2, 3]);
  const flags = ["--max-price", formatEther(MAX_PRICE), "--sellers", `${split}`];
  // An impatient buyer accuses a seller that is only restarting, so the two must cure a dispute.
  if (random() < 0.3) flags.push("--patience", "2s");
  const files: TestFile[] = [];
  for (let number = first, end = Math.min(count, first + pick(LIST_LENGTHS)); number < end; number++) {
    const size = Math.ceil(split > 1 ? (1 + random()) * MiB : 16 + random() ** 2 * 3 * MiB);
    files.push(await writeTestFile(join(shop, `${number}.bin`), size, `${seed}/${number}`));
  }
  const mishap = { what: pick(MISHAPS), moment: pick(MOMENTS), delay: random() ** 2 * 300 };
  return { buyer: pick(buyers), files, flags, mishap };
}

async function strike(buy: Command, { what, moment, delay }: Mishap): Promise<void> {
  // The price is shown just before the handshake, for which there is no event.
  const isTime = () => (moment === "notice" ? buy.stderr.includes("Price") : buy.all(moment).length > 0);
  await buy.until(() => isTime() || !buy.running, moment, LONGEST_RUN_MS);
  await sleep(delay);
  if (!buy.running) return;
  note(what);
  const involved = sellers.filter(({ user }) => buy.all("opened")[0]?.sellers.includes(user.address) ?? true);
  if (what === "kill the buyer") await buy.stop("SIGKILL");
  else if (what === "kill a seller") await involved[0]?.kill();
  else for (const seller of involved) seller.cut();
}

/** Runs a command again until it succeeds, as its user would. */
async function persist(start: () => Command, mishap?: Mishap): Promise<void> {
  for (let runs = 1; ; runs++) {
    const command = start();
    const ended = command.until(() => !command.running, "the end", LONGEST_RUN_MS);
    await Promise.all([ended, runs === 1 && mishap && strike(command, mishap)]);
    if (command.status === 0) return;
    if (runs === MOST_RUNS) throw new Error(`A command failed ${runs} times: ${command.transcript}`);
    if (command.status === null) continue;
    console.log(
      `Running again after status ${command.status}: ${command.events.findLast(({ code }) => code)?.message}`,
    );
    await sleep(500 * runs);
  }
}

function purchase({ buyer, files, flags, mishap }: Plan): Promise<void> {
  const input = files.map(({ hash, path }) => `${hash}  ${basename(path)}\n`).join("");
  const wanted = files.length === 1 ? files.map(({ hash }) => hash) : ["--from", "-"];
  return persist(() => buyer.start(["buy", ...wanted, ...flags], { input }), mishap);
}

/** Counts what the processes said, and fails on a crash or on an error that has no name. */
function review(): void {
  for (const command of market.commands) {
    const crashed = /^\s+at .*:\d+:\d+\)?$/m.test(command.stderr);
    if (crashed || command.events.some(({ code }) => code === "internal")) {
      throw new Error(`A process met a fault of its own: ${command.transcript}`);
    }
    for (const { move } of command.all("move")) note(`move: ${move}`);
  }
}

async function soak(): Promise<void> {
  const began = Date.now();
  const plans: Plan[] = [];
  const trades = () => plans.flatMap(({ buyer, files }) => files.map((file) => ({ buyer, file })));
  while (trades().length < count) plans.push(await plan(trades().length));
  const serve = ["serve", shop, "--price", formatEther(PRICE), "--collateral", "10"];
  await Promise.all(sellers.map((seller) => seller.start(serve)));
  rpc.failAtRandom({ seed, rate: RPC_FAULT_RATE });

  let finished = 0;
  await pLimit(AT_ONCE).map(plans, async (each) => {
    await purchase(each);
    // The proxy keeps every call for tests to read.
    rpc.calls.length = 0;
    finished += each.files.length;
    if (finished % 10 < each.files.length)
      console.log(`${finished} trades in ${Math.round((Date.now() - began) / 1000)} s`);
  });
  // A list does not wait for a troubled lot to close, and leaves it to cron.
  await Promise.all(buyers.map((buyer) => persist(() => buyer.start(["watch", "--once"]))));
  for (const seller of sellers) seller.checkAlive();
  review();

  const books = { trades: trades(), sellers: sellers.map(({ user }) => user), price: PRICE, maxPrice: MAX_PRICE };
  const deals = await audit(market, books);
  for (const [what, times] of [...tally].sort()) console.log(`${String(times).padStart(5)}  ${what}`);
  const shared = deals.filter(({ lots }) => lots.length > 1).length;
  console.log(
    `Seed ${seed}: ${count} files are correct, ${deals.length} deals (${shared} with several sellers) are settled, and every balance is right to the wei. ${Math.round((Date.now() - began) / 1000)} s.`,
  );
}

// Patience and deadlines run on chain time, which moves only with blocks.
const mining = setInterval(() => market.net.mine().catch(console.error), BLOCK_MS);
const interrupted = new Promise<never>((_, reject) => process.once("SIGINT", () => reject(new Error("Interrupted"))));
const failure = await Promise.race([soak(), interrupted]).catch((error: unknown) => error);
clearInterval(mining);
if (failure) console.error(`Seed ${seed} failed.`, failure);
await market.stop();
process.exit(failure ? 1 : 0);
