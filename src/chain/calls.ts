/** What can be sent, and what it means when the chain would revert it. */
import { type ContractFunctionArgs, type ContractFunctionName, encodeFunctionData, numberToHex } from "viem";
import type { Hex } from "../crypto/hex.js";
import type { Address } from "../protocol/deal.js";
import type { Chain } from "./chain.js";
import { fileBountyAbi } from "./generated/contracts.js";
import { explainRevert } from "./reverts.js";
import { Refusal } from "./rpc.js";

type Abi = typeof fileBountyAbi;
type Writes = "nonpayable" | "payable";

/** `pay` is what the contract takes from the wallet, in the deployment's currency. */
export type ContractCall = {
  [Name in ContractFunctionName<Abi, Writes>]: {
    functionName: Name;
    args: ContractFunctionArgs<Abi, Writes, Name>;
    pay?: bigint;
  };
}[ContractFunctionName<Abi, Writes>];

/** A call of the contract, or a plain transfer of the chain's own currency. */
export type Call = ContractCall | { to: Address; value: bigint };

export type Message = { to: Address; data?: Hex; value: bigint };

export function messageFor({ deployment, currency }: Chain, call: Call): Message {
  if ("to" in call) return { to: call.to, value: call.value };
  const { functionName, args, pay = 0n } = call;
  const data = encodeFunctionData({ abi: fileBountyAbi, functionName, args });
  return { to: deployment.contract, data, value: currency.token ? 0n : pay };
}

export async function estimateGas(chain: Chain, from: Address, message: Message, block: number): Promise<bigint> {
  const call = { from, to: message.to, data: message.data, value: numberToHex(message.value) };
  return chain.rpc.request("eth_estimateGas", [call, numberToHex(block)]).then(BigInt, (error) => {
    throw error instanceof Refusal ? explainRevert(error, from, chain.currency) : error;
  });
}
