/** The contract's errors, in words. */
import { type DecodeErrorResultReturnType, decodeErrorResult, formatUnits, parseAbi } from "viem";
import type { Hex } from "../crypto/hex.js";
import { type Address, type Currency, PHASES } from "../protocol/deal.js";
import { type ErrorCode, FileBountyError } from "../protocol/errors.js";
import { fileBountyAbi } from "./generated/contracts.js";
import type { Refusal } from "./rpc.js";

/** The transfer library raises its errors from assembly, so the contract's ABI lacks them. */
const abi = [
  ...fileBountyAbi,
  ...parseAbi(["error TransferFromFailed()", "error TransferFailed()", "error ETHTransferFailed()"]),
] as const;

type Revert = DecodeErrorResultReturnType<typeof abi>;

export function explainRevert(refusal: Refusal, from: Address, currency: Currency): FileBountyError {
  const revert = decode(refusal.data);
  if (revert) return new FileBountyError(...describe(revert, currency));
  if (/insufficient funds|exceeds allowance/i.test(refusal.reason)) {
    return new FileBountyError(
      "insufficient-funds",
      `The wallet cannot pay for this and its gas. Send funds to ${from}.`,
    );
  }
  if (!/revert|evm error|out ?of ?gas/i.test(refusal.reason)) return refusal;
  return new FileBountyError("reverted", `The chain would revert this (${refusal.reason}), so it was not sent.`);
}

function decode(data: Hex | undefined): Revert | undefined {
  try {
    const revert = data && decodeErrorResult({ abi, data });
    // viem also decodes `Error(string)`, whose text is a stranger's. The node's own account of it has been cleaned.
    return abi.some((item) => "name" in item && item.name === revert?.errorName) ? revert : undefined;
  } catch {
    return undefined;
  }
}

function describe(revert: Revert, { decimals, symbol }: Currency): [ErrorCode, string] {
  const amount = (units: bigint) => `${formatUnits(units, decimals)} ${symbol}`;
  const time = (seconds: bigint) => new Date(Number(seconds) * 1000).toISOString().replace(".000", "");
  switch (revert.errorName) {
    case "InsufficientCollateral": {
      const [seller, free, needed] = revert.args;
      const lack = `Seller ${seller} has ${amount(free)} of free collateral, and the deal needs ${amount(needed)}.`;
      return ["insufficient-collateral", `${lack} Try again later, or buy from another.`];
    }
    case "NotJoined":
      return ["insufficient-collateral", `Seller ${revert.args[0]} has posted no collateral. Buy from another.`];
    case "InsufficientBalance":
      return ["insufficient-funds", `Only ${amount(revert.args[0])} is free to withdraw. Ask for no more than that.`];
    case "InexactTransfer":
      return ["unsupported-token", `${symbol} takes a fee on transfers, so it cannot be used. Use another deployment.`];
    case "TransferFromFailed":
    case "TransferFailed":
      return ["unsupported-token", `${symbol} refused the transfer. It may be paused, or block one of the addresses.`];
    case "ETHTransferFailed":
      return ["reverted", "The recipient refuses payments. Name another address."];
    case "ZeroRecipient":
      return ["reverted", "Money sent to the zero address would be lost. Name another address."];
    case "AlreadyJoined":
      return ["reverted", "This account has already joined. Add collateral with `filebounty wallet deposit`."];
    case "ContactTooLong":
      return ["reverted", `The addresses to announce exceed ${revert.args[0]} bytes. Announce fewer.`];
    case "Unauthorized":
      return ["reverted", `This is for ${revert.args[0]} to do, or in a dispute its guardian. Use that key.`];
    case "Expired":
      return ["reverted", `The offer expired at ${time(revert.args[0])} by the chain's clock. Start again.`];
    case "AlreadyOpened":
      return ["reverted", "This deal has already been opened. See `filebounty deals`."];
    case "UnknownDeal":
      return ["reverted", "This deal has not been opened on this chain. See `filebounty deals`."];
    case "WrongPhase":
      return ["reverted", `The lot is ${PHASES[revert.args[0]]}, which rules this move out. See \`filebounty deals\`.`];
    case "DeadlinePassed":
      return ["reverted", `The deadline passed at ${time(revert.args[0])}. The lot can only be closed or settled now.`];
    case "DeadlineNotPassed":
      return ["reverted", `The lot cannot be closed until after ${time(revert.args[0])}. Try again then.`];
    case "BadSignature":
      return ["reverted", `The contract does not accept the signature of ${revert.args[0]}.`];
    case "BadAggregateSignature":
      return ["reverted", "The contract does not accept the sellers' joint signature."];
    case "BadProof":
      return ["reverted", "The contract does not accept the proof. If it is a Groth16 proof, try --proof clear."];
    case "BountyNotOpen":
      return ["reverted", `Bounty ${revert.args[0]} has been filled or taken back. See \`filebounty bounties\`.`];
    case "EscrowTooSmall":
      return ["reverted", `The bounty needs ${amount(revert.args[0])} in escrow. Post it again with that much.`];
    case "PriceAboveBounty":
      return ["reverted", `The price is above the bounty's ${amount(revert.args[0])}. Post a higher one.`];
    default:
      return ["reverted", `The contract refuses these terms: ${revert.errorName}(${revert.args?.join(", ") ?? ""}).`];
  }
}
