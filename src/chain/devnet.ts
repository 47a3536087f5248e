/** The embedded chain: anvil with the contracts deployed, a clock that runs, and state that outlives it. */
import { randomInt } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { concat, numberToHex, zeroAddress, zeroHash } from "viem";
import { toBytes } from "../crypto/hex.js";
import type { Deployment } from "../protocol/deal.js";
import { FileBountyError, hasCode, messageOf, systemCode } from "../protocol/errors.js";
import type { Log } from "../protocol/log.js";
import { type Exit, startAnvil } from "./anvil.js";
import { checkContract, launchCode } from "./code.js";
import { EMBEDDED_CHAIN_ID, EMBEDDED_CONTRACT, FACTORY, PLAY_ACCOUNTS } from "./embedded.js";
import { createRpc, pause, type Rpc } from "./rpc.js";

/** Milliseconds between empty blocks. Deadlines pass only as blocks are mined. */
const HEARTBEAT = 1000;
/** Saving may take at most one part in this many of the time, however long the chain has grown. */
const SAVE_SHARE = 50;
/** How long a devnet that was just killed gets to finish saving. */
const HANDOVER = 5000;

export type DevnetOptions = {
  /** 0 picks a free one. */
  port: number;
  /** Without it, the chain is lost when it stops. */
  stateDir?: string;
  log: Log;
};

export type Devnet = { rpc: string; deployment: Deployment; exited: Promise<Exit>; stop(): Promise<void> };

export async function startDevnet({ port, stateDir, log }: DevnetOptions): Promise<Devnet> {
  const state = stateDir && join(stateDir, "state.json");
  const owner = stateDir && join(stateDir, "owner.pid");
  if (stateDir && owner) await claim(stateDir, owner);
  const load = state && existsSync(state) ? ["--load-state", state] : [];
  const anvil = await startAnvil({ port, saveTo: state, args: load });
  const stopping = new AbortController();
  const rpc = createRpc({ urls: [anvil.rpc], log, signal: stopping.signal });
  const deployment = { chainId: EMBEDDED_CHAIN_ID, contract: EMBEDDED_CONTRACT };
  try {
    if (owner) await writeFile(owner, `${anvil.pid}`);
    if (load.length > 0) await resumeClock(rpc);
    await installContracts(rpc);
    if (state) await save(rpc, state);
  } catch (error) {
    await anvil.stop();
    throw error;
  }

  /** `work` says how long to rest before its next turn. */
  const repeat = async (what: string, work: () => Promise<number>) => {
    for (let rest = HEARTBEAT; !stopping.signal.aborted; ) {
      try {
        await pause(rest, stopping.signal);
        rest = await work();
      } catch (error) {
        if (!hasCode(error, "aborted")) log.warn({ reason: messageOf(error) }, `The devnet could not ${what}`);
      }
    }
  };
  const chores = Promise.all([
    repeat("mine a block", () => rpc.request("anvil_mine").then(() => HEARTBEAT)),
    state && repeat("save its state", async () => Math.max(HEARTBEAT, SAVE_SHARE * (await save(rpc, state)))),
  ]);
  const exited = anvil.exited.then(async (exit) => {
    stopping.abort();
    await chores;
    if (owner) await rm(owner, { force: true });
    return exit;
  });
  return {
    rpc: anvil.rpc,
    deployment,
    exited,
    async stop() {
      stopping.abort();
      await chores;
      await anvil.stop();
      await exited;
    },
  };
}

/** Deploys the embedded contract on an anvil, unless it is there. */
export async function installContracts(rpc: Rpc): Promise<void> {
  const isThere = async () => (await rpc.request("eth_getCode", [EMBEDDED_CONTRACT, "latest"])) !== "0x";
  if (await isThere()) return;
  // The random gas limit makes this block's hash differ from that of any other instance.
  const gas = numberToHex(randomInt(15_000_000, 16_000_000));
  const data = concat([zeroHash, launchCode(zeroAddress)]);
  await rpc.request("eth_sendTransactionSync", [{ from: PLAY_ACCOUNTS[9], to: FACTORY, data, gas }]);
  await checkContract(rpc, { chainId: EMBEDDED_CHAIN_ID, contract: EMBEDDED_CONTRACT });
}

/** Carries on from the later of the wall clock and the last block, which may have been moved ahead. */
async function resumeClock(rpc: Rpc): Promise<void> {
  const last = await rpc.request("eth_getBlockByNumber", ["latest", false]);
  await rpc.request("evm_setTime", [Math.max(Math.floor(Date.now() / 1000), Number(last?.timestamp) + 1)]);
  await rpc.request("anvil_mine");
}

/** anvil's own periodic dump rewrites its file in place, so a kill could leave half of one. Returns the time taken. */
async function save(rpc: Rpc, path: string): Promise<number> {
  const started = Date.now();
  const json = await promisify(gunzip)(toBytes(await rpc.request("anvil_dumpState")));
  await writeFile(`${path}.new`, json, { flush: true });
  await rename(`${path}.new`, path);
  return Date.now() - started;
}

/** Two chains that saved to one folder would overwrite each other. */
async function claim(folder: string, owner: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((cause) => {
    throw new FileBountyError("home-unwritable", `Cannot create ${folder} (${systemCode(cause)}). Check --home.`, {
      cause,
    });
  });
  const pid = existsSync(owner) ? Number(await readFile(owner, "utf8")) : 0;
  for (const giveUpAt = Date.now() + HANDOVER; isAlive(pid); await pause(50)) {
    if (Date.now() > giveUpAt) {
      throw new FileBountyError(
        "busy",
        `This home's devnet is already running (process ${pid}). Use it or stop it; if it is not, delete ${owner}.`,
      );
    }
  }
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch {
    return false;
  }
}
