/** The contract's errors, in words. */
import type { Address } from "../protocol/deal.js";
import { FileBountyError } from "../protocol/errors.js";
import type { Refusal } from "./rpc.js";

export function explainRevert(refusal: Refusal, from: Address): FileBountyError {
  return new FileBountyError("reverted", `The chain would revert this call from ${from} (${refusal.reason}).`);
}
