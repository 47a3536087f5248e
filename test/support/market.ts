/** What an end-to-end test stands on: a chain, users with their own homes, and files, all in one temporary folder. */
import { createCipheriv, createHash } from "node:crypto";
import { createReadStream, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { type Address, type Hex, isAddressEqual, type LocalAccount, type TransactionReceipt } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import type { Chain } from "../../src/chain/chain.js";
import { startTestChain, type TestChain, type TestChainOptions } from "./chain.js";
import { Command, type CommandOptions, type JsonEvent } from "./command.js";

export const KiB = 1024;
export const MiB = 1024 * KiB;

export type TestFile = { path: string; size: number; hash: string };

export async function sha256Of(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const block of createReadStream(path, { highWaterMark: MiB })) hash.update(block);
  return hash.digest("hex");
}

/** Bytes that look random, and that depend only on `seed`. */
export async function writeTestFile(path: string, size: number, seed: string): Promise<TestFile> {
  mkdirSync(dirname(path), { recursive: true });
  const key = createHash("sha256").update(seed).digest();
  const [cipher, hash, file] = [
    createCipheriv("aes-256-ctr", key, Buffer.alloc(16)),
    createHash("sha256"),
    await open(path, "w"),
  ];
  const zeros = Buffer.alloc(Math.min(size, 4 * MiB));
  for (let left = size; left > 0; left -= zeros.length) {
    const block = cipher.update(zeros.subarray(0, left));
    hash.update(block);
    await file.write(block);
  }
  await file.close();
  return { path, size, hash: hash.digest("hex") };
}

/** Someone with a home and a working folder. Their play key is known to the test. */
export class User {
  readonly home: string;
  readonly folder: string;
  readonly privateKey: Hex = generatePrivateKey();
  readonly account: LocalAccount = privateKeyToAccount(this.privateKey);
  readonly address: Address = this.account.address;
  /** For every command of this user. */
  readonly env: Record<string, string | undefined>;
  readonly #market: Market;

  constructor(market: Market, name: string) {
    this.#market = market;
    this.folder = join(market.folder, name);
    this.home = join(market.folder, `${name}-home`);
    for (const folder of [this.folder, this.home]) mkdirSync(folder, { recursive: true, mode: 0o700 });
    writeFileSync(join(this.home, "play.key"), `${this.privateKey}\n`, { mode: 0o600 });
    const { rpc, deployment } = market.net;
    this.env = { FILEBOUNTY_HOME: this.home, FILEBOUNTY_RPC: rpc, FILEBOUNTY_CONTRACT: deployment.contract };
  }

  /** With exactly these arguments. */
  raw(args: string[], options: CommandOptions = {}): Command {
    const command = new Command(args, { cwd: this.folder, ...options, env: { ...this.env, ...options.env } });
    this.#market.commands.push(command);
    return command;
  }

  /** With --json and --yes. */
  start(args: string[], options?: CommandOptions): Command {
    return this.raw([...args, "--json", "--yes"], options);
  }

  /** Runs to the end, and fails unless the exit status is `status`. */
  run(args: string[], status = 0, options?: CommandOptions): Promise<Command> {
    return this.start(args, options).ends(status);
  }

  /** Returns once the file can be bought. */
  async serve(
    file: { path: string },
    price: string,
    ...flags: string[]
  ): Promise<{ daemon: Command; serving: JsonEvent }> {
    const daemon = this.start(["serve", file.path, "--price", price, ...flags]);
    return { daemon, serving: await daemon.event("serving") };
  }

  /** See `Market.gainOf`. */
  gain(): Promise<bigint> {
    return this.#market.gainOf(this.address);
  }
}

export class Market {
  readonly net: TestChain;
  /** The product's own reader of the contract's state. */
  readonly chain: Chain;
  readonly folder = realpathSync(mkdtempSync(join(tmpdir(), "filebounty-test-")));
  readonly commands: Command[] = [];
  readonly #receipts: TransactionReceipt[][] = [];
  readonly #cleanUps: (() => Promise<unknown>)[] = [];
  #count = 0;

  private constructor(net: TestChain, chain: Chain) {
    this.net = net;
    this.chain = chain;
  }

  static async start(options?: TestChainOptions): Promise<Market> {
    const net = await startTestChain(options);
    return new Market(net, await net.connect());
  }

  user(name = "user"): User {
    return new User(this, `${name}${this.#count++}`);
  }

  /** Each has other bytes, unless `seed` is given. */
  file(size: number, name = "data.bin", seed?: string): Promise<TestFile> {
    const count = this.#count++;
    return writeTestFile(join(this.folder, `files${count}`, name), size, seed ?? `file ${count}`);
  }

  /** Of every transaction on the chain as it is now, or of those from `sender`. */
  async receipts(sender?: Address): Promise<TransactionReceipt[]> {
    const { client } = this.net;
    const newest = Number(await client.getBlockNumber());
    const read = async (_: unknown, number: number) => {
      const { hash, transactions } = await client.getBlock({ blockNumber: BigInt(number) });
      if (this.#receipts[number]?.[0]?.blockHash !== hash) {
        this.#receipts[number] = await Promise.all(
          transactions.map((tx) => client.getTransactionReceipt({ hash: tx })),
        );
      }
      return this.#receipts[number] ?? [];
    };
    const all = (await Promise.all(Array.from({ length: newest + 1 }, read))).flat();
    return all.filter(({ from }) => sender === undefined || isAddressEqual(from, sender));
  }

  /**
   * To the wei, what an address has won or lost by trading: its wallet and its free balance in the contract, plus the
   * gas that it has paid, less what it began with. Money in open lots counts as lost. Not for token deployments.
   */
  async gainOf(address: Address, start = 100n * 10n ** 18n): Promise<bigint> {
    const [{ wallet }, { free }, receipts] = await Promise.all([
      this.chain.balances(address),
      this.chain.account(address),
      this.receipts(address),
    ]);
    return receipts.reduce(
      (all, { gasUsed, effectiveGasPrice }) => all + gasUsed * effectiveGasPrice,
      wallet + free - start,
    );
  }

  /** Kills every command that is still running. */
  async stopCommands(): Promise<void> {
    await Promise.all(this.commands.splice(0).map((command) => command.stop("SIGKILL")));
  }

  onStop(cleanUp: () => Promise<unknown>): void {
    this.#cleanUps.push(cleanUp);
  }

  async stop(): Promise<void> {
    await this.stopCommands();
    await Promise.all(this.#cleanUps.map((cleanUp) => cleanUp()));
    await this.net.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
