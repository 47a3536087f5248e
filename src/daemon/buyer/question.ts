/** The plan, as it is shown before paying. */
import { basename } from "node:path";
import type { Chain } from "../../chain/chain.js";
import { bytesIn } from "../../protocol/layout.js";
import { sum } from "../../protocol/terms.js";
import { formatAmount, formatRoughly } from "../../protocol/text/amounts.js";
import { printable } from "../../protocol/text/names.js";
import { formatDuration, formatSize } from "../../protocol/text/units.js";
import type { Question } from "../events.js";
import { DEFAULT_TIMEOUT } from "../own-terms.js";
import type { PaidChoice } from "./choose.js";
import type { Download } from "./download.js";

export function questionFor(download: Download, chain: Chain, choice: PaidChoice, gasUnits: bigint): Question {
  const { plan, layout, range, target, sellersFound, overBudget } = choice;
  const { currency, gasCurrency } = chain;
  const [fee, deposit] = [gasUnits * choice.gas.price, sum(plan.lots.map((lot) => lot.buyerDeposit))];
  const part = bytesIn(layout, range) < layout.size ? `${formatSize(bytesIn(layout, range))} of ` : "";
  const lines = [
    `Found ${sellersFound} ${sellersFound === 1 ? "seller" : "sellers"} for ${part}${printable(basename(target))} (${formatSize(layout.size)}).`,
  ];
  for (const lot of plan.lots.length > 1 ? plan.lots : []) {
    lines.push(
      `  ${lot.seller}  ${formatSize(bytesIn(layout, lot.range)).padStart(9)}  ${formatRoughly(lot.price, currency)}`,
    );
  }
  const committed = download.committed();
  if (committed > 0n) {
    const total = `${formatRoughly(committed + plan.price, currency)}${overBudget ? ", above your highest price" : ""}`;
    lines.push(`A seller has failed. If it delivers after all it is paid too, which would make ${total}.`);
  }
  // The reserve is the token's measure of gas: it stands for eight of the dearest dispute moves.
  const feeInCurrency = currency.token ? (plan.reserve * gasUnits) / (8n * choice.gas.dispute) : fee;
  if (feeInCurrency > plan.price) lines.push("Warning: the gas costs more than the file.");
  if (plan.timeout !== (download.record.timeout ?? DEFAULT_TIMEOUT)) {
    lines.push(`The seller wants a timeout of ${formatDuration(plan.timeout)}, so a dispute would take that long.`);
  }
  lines.push(
    `Price ${formatAmount(plan.price, currency)}, gas about ${formatRoughly(fee, gasCurrency)}, deposit ${formatRoughly(deposit, currency)} (returned).`,
  );
  const about = overBudget ? "price-above-limit" : "price";
  return { about, message: lines.join("\n"), amount: plan.price, playMoney: chain.embedded };
}
