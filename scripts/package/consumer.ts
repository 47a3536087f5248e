/** Compiled beside an installed package, with nothing else there. Each expected error shows that a type is not `any`. */
import { buy, type ErrorCode, type EventOf, FileBountyError, hash, type Stake, serve, watch } from "filebounty";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";

export async function use(path: string, onProgress: (event: EventOf<"progress">) => void): Promise<Stake[]> {
  const account = privateKeyToAccount(generatePrivateKey());
  const file = (await hash({ path })).hash;
  const serving = await serve({ account, paths: [path], price: "0.01/GiB", signal: AbortSignal.timeout(1) });
  const { paid } = await buy({
    file,
    maxPrice: 1n,
    onEvent: (event) => event.event === "progress" && onProgress(event),
  });
  // @ts-expect-error An amount is never a number.
  await buy({ file, maxPrice: Number(paid) });
  // @ts-expect-error An address cannot sign.
  await buy({ file, account: account.address });
  // @ts-expect-error Only sellers have a price.
  await watch({ price: "1" });
  return serving.stop();
}

export function codeOf(error: unknown): ErrorCode | undefined {
  return error instanceof FileBountyError ? error.code : undefined;
}
