/** Saves a seller's and a buyer's home in the middle of two trades, with their chain, for later releases to finish. */
import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { toBytes } from "../../src/crypto/hex.js";
import { KiB, Market, writeTestFile } from "../../test/support/market.js";
import { FIXTURES, type Manifest, replaceInHome, SAVED_ROOT } from "../../test/support/saved-homes.js";
import { root } from "../build/cached.js";

const SIZE = 160 * KiB + 17;
/** Only a running process has a use for these. */
const TRANSIENT = /(-wal|-shm|\.lock|\.sock|[/\\]locks|[/\\](control|daemon)\.json)$/;

async function trade(market: Market): Promise<Manifest> {
  const [seller, buyer] = [market.user("seller"), market.user("buyer")];
  const goods = join(market.folder, "goods");
  const files = [];
  for (const name of ["open.bin", "reported.bin"]) {
    files.push({ name, ...(await writeTestFile(join(goods, name), SIZE, name)) });
  }
  const { daemon, serving } = await seller.serve({ path: goods }, "0.01", "--max-upload", "8KiB/s");
  const output = join(market.folder, "downloads");
  mkdirSync(output);
  const buys = files.map(({ hash }) => buyer.start(["buy", hash, "--chunk-size", "4KiB", "-o", output]));
  await Promise.all(buys.map((buy) => buy.event("progress", ({ verified }) => verified > 32 * KiB)));
  for (const command of [...buys, daemon]) await (await command.stop()).ends(3);
  await buyer.run(["dispute", "report", (await buys[1]?.event("opened"))?.deal]);

  const lots = (await buyer.run(["deals"])).all("deal");
  const deals = files.map(({ name, size, hash }) => {
    const { deal, verified, price, phase } = lots.find((lot) => lot.hash === hash) as (typeof lots)[number];
    if (!(verified > 0 && verified < size)) throw new Error(`${name} was not stopped in the middle.`);
    return { id: deal, name, size, hash, verified, price, phase };
  });
  for (const [name, { home }] of Object.entries({ seller, buyer })) {
    replaceInHome(home, market.folder, SAVED_ROOT);
    renameSync(home, join(market.folder, name));
  }
  const port = Number(/\/tcp\/(\d+)/.exec(serving.multiaddrs[0])?.[1]);
  const { contract } = market.net.deployment;
  return { contract, seller: seller.address, buyer: buyer.address, port, time: await market.net.now(), deals };
}

/** Replaces the fixture of this version alone, and returns its path. */
export async function writeHomes(): Promise<string> {
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const target = fileURLToPath(new URL(version, FIXTURES));
  const market = await Market.start();
  try {
    const manifest = await trade(market);
    rmSync(target, { recursive: true, force: true });
    for (const name of ["seller", "buyer", "downloads"]) {
      cpSync(join(market.folder, name), join(target, name), {
        recursive: true,
        filter: (path) => !TRANSIENT.test(path),
      });
    }
    writeFileSync(join(target, "chain.json.gz"), toBytes(await market.net.client.dumpState()));
    writeFileSync(join(target, "manifest.json"), `${JSON.stringify(manifest, undefined, 2)}\n`);
    return target.slice(root.length);
  } finally {
    await market.stop();
  }
}
