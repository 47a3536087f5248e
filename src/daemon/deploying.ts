import { chainIdOf, checkPrecompiles, type Deployed, deployContracts } from "../chain/deploy.js";
import { EMBEDDED_CHAIN_ID, fundWithPlayMoney } from "../chain/embedded.js";
import { createRpc } from "../chain/rpc.js";
import type { Address } from "../protocol/deal.js";
import { FileBountyError } from "../protocol/errors.js";
import type { Asking } from "./events.js";
import { accountFor } from "./keys.js";
import { type Runtime, rpcUrls } from "./runtime.js";

/** Deploys the contracts to the configured chain, with `token` or the chain's own currency. */
export async function deploy(
  runtime: Runtime,
  token: Address | undefined,
  { confirm, signal }: Asking,
): Promise<Deployed> {
  const { log } = runtime;
  const urls = rpcUrls(runtime.settings, runtime.home);
  const chainId = await chainIdOf(urls);
  await checkPrecompiles(urls);
  const embedded = chainId === EMBEDDED_CHAIN_ID;
  const account = await accountFor(runtime, embedded);
  const currency = token ? `the token ${token}` : "the chain's own currency";
  const message = `Deploy the contracts to chain ${chainId} from ${account.address}, with prices in ${currency}. That takes about 6 million gas, and cannot be undone.`;
  if (!(await confirm({ about: "move", message, amount: 0n, playMoney: embedded }, signal))) {
    throw new FileBountyError("not-confirmed", "Nothing was deployed.");
  }
  const rpc = createRpc({ urls, log, signal });
  if (embedded && BigInt(await rpc.request("eth_getBalance", [account.address, "latest"])) === 0n) {
    await fundWithPlayMoney({ embedded, rpc }, account.address);
  }
  return deployContracts({ rpc: urls, account, token, log, signal });
}
