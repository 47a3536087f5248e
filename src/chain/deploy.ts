/** Puts the contracts on a chain that can run them. */
import {
  formatEther,
  getAddress,
  getContractAddress,
  keccak256,
  type LocalAccount,
  numberToHex,
  padHex,
  type RpcTransactionReceipt,
  size,
  zeroAddress,
} from "viem";
import type { Hex } from "../crypto/hex.js";
import type { Address, Deployment } from "../protocol/deal.js";
import { FileBountyError } from "../protocol/errors.js";
import { type Log, silentLog } from "../protocol/log.js";
import { createBlocks } from "./blocks.js";
import { checkContract, contractAddress, launchCode } from "./code.js";
import { capped, readMarket, wantedFees } from "./fees.js";
import { networkOf } from "./networks.js";
import { createRpc, ifRefused, pause, Refusal, type Rpc } from "./rpc.js";
import { describeToken } from "./token.js";

const DEPLOY_TIMEOUT = 15 * 60_000;

/** Each takes zeroes as valid input. A missing one succeeds too, but returns nothing. */
const PRECOMPILES = [
  { family: "BN254 (EIP-196, EIP-197)", address: 0x06, input: 128, output: 64 },
  { family: "BN254 (EIP-196, EIP-197)", address: 0x07, input: 96, output: 64 },
  { family: "BN254 (EIP-196, EIP-197)", address: 0x08, input: 192, output: 32 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0b, input: 256, output: 128 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0d, input: 512, output: 256 },
  { family: "BLS12-381 (EIP-2537)", address: 0x0f, input: 384, output: 32 },
  { family: "BLS12-381 (EIP-2537)", address: 0x11, input: 128, output: 256 },
];

export async function chainIdOf(rpc: string[]): Promise<number> {
  return createRpc({ urls: rpc, log: silentLog }).chainId();
}

/** Throws `unsupported-chain`, naming the precompiles that are missing. */
export async function checkPrecompiles(urls: string[]): Promise<void> {
  const rpc = createRpc({ urls, log: silentLog });
  await requirePrecompiles(rpc, await rpc.chainId());
}

async function requirePrecompiles(rpc: Rpc, chainId: number): Promise<void> {
  const findings = await Promise.all(
    PRECOMPILES.map(async ({ family, address, input, output }) => {
      const call = { to: numberToHex(address, { size: 20 }), data: padHex("0x", { size: input }) };
      const result = await rpc.request("eth_call", [call, "latest"]).catch(ifRefused<Hex>("0x"));
      return size(result) === output ? [] : [family];
    }),
  );
  const missing = [...new Set(findings.flat())];
  if (missing.length > 0) {
    throw new FileBountyError(
      "unsupported-chain",
      `Chain ${chainId} lacks the precompiles for ${missing.join(" and ")}. Use a chain with the Prague upgrade.`,
    );
  }
}

export type DeployOptions = { rpc: string[]; account: LocalAccount; token?: Address; log: Log; signal?: AbortSignal };

export type Deployed = { deployment: Deployment; tx: Hex; gasUsed: bigint };

export async function deployContracts({ rpc: urls, account, token, log, signal }: DeployOptions): Promise<Deployed> {
  const rpc = createRpc({ urls, log, signal });
  const chainId = await rpc.chainId();
  const head = await createBlocks(rpc, { realTime: false }).head();
  await requirePrecompiles(rpc, chainId);
  if (token) await requireToken(rpc, getAddress(token), chainId);

  const from = account.address;
  const data = launchCode(token ?? zeroAddress);
  const [estimate, market, balance, nonce] = await Promise.all([
    rpc.request("eth_estimateGas", [{ data }]).then(BigInt, rejected),
    readMarket(rpc, head),
    rpc.request("eth_getBalance", [from, "latest"]).then(BigInt),
    rpc.request("eth_getTransactionCount", [from, "pending"]).then(Number),
  ]);
  const gas = estimate + estimate / 10n;
  const { gasCurrency, pollInterval } = networkOf(chainId);
  const cost = gas * (market.base + market.tip);
  if (balance < cost) {
    const [needs, has] = [cost, balance].map((amount) => `${formatEther(amount)} ${gasCurrency.symbol}`);
    throw new FileBountyError(
      "insufficient-funds",
      `Deploying needs ${needs} for gas, but the wallet has ${has}. Send ${gasCurrency.symbol} to ${from}.`,
    );
  }
  const fees = capped(wantedFees(market, {}), balance / gas);
  const raw = await account.signTransaction({ type: "eip1559", chainId, nonce, data, gas, ...fees });
  const tx = keccak256(raw);
  const contract = contractAddress(getContractAddress({ from, nonce: BigInt(nonce) }), token ?? zeroAddress);
  log.info({ tx, contract }, "Deploying");

  const receipt = await untilMined(rpc, raw, { pollInterval, signal });
  if (!receipt) {
    throw new FileBountyError(
      "incomplete",
      `Transaction ${tx} is not mined yet. Once it is, use --contract ${contract}.`,
    );
  }
  if (receipt.status !== "0x1") {
    throw new FileBountyError("reverted", `Deployment ${tx} reverted. Check that chain ${chainId} runs Prague's EVM.`);
  }
  const deployment = { chainId, contract };
  await checkContract(rpc, deployment);
  return { deployment, tx, gasUsed: BigInt(receipt.gasUsed) };
}

async function requireToken(rpc: Rpc, token: Address, chainId: number): Promise<void> {
  if ((await rpc.request("eth_getCode", [token, "latest"])) === "0x") {
    throw new FileBountyError("unsupported-token", `${token} is no contract on chain ${chainId}. Check the address.`);
  }
  await describeToken(rpc, token);
}

function rejected(error: unknown): never {
  if (!(error instanceof Refusal)) throw error;
  throw new FileBountyError("transaction-failed", `The chain turned the deployment away (${error.reason}).`);
}

async function untilMined(
  rpc: Rpc,
  raw: Hex,
  { pollInterval, signal }: { pollInterval: number; signal?: AbortSignal },
): Promise<RpcTransactionReceipt | undefined> {
  const giveUpAt = Date.now() + DEPLOY_TIMEOUT;
  for (let round = 0; Date.now() < giveUpAt; round++) {
    // Every round, in case it was dropped. Once it is out, a node that refuses it most likely has it already.
    await rpc.survey("eth_sendRawTransaction", [raw]).catch((error) => {
      if (!(error instanceof Refusal && (round > 0 || error.uncertain))) rejected(error);
    });
    await pause(round === 0 ? pollInterval / 8 : pollInterval, signal);
    const receipt = await rpc.request("eth_getTransactionReceipt", [keccak256(raw)]);
    if (receipt) return receipt;
  }
  return undefined;
}
