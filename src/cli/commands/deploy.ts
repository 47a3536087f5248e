import { deploy as deployContracts } from "../../daemon/deploying.js";
import { withRuntime } from "../../daemon/runtime.js";
import { parseAddress } from "../../protocol/text/address.js";
import type { Handler } from "../program.js";
import { optional } from "../settings.js";

export const deploy: Handler = async ({ flags, options, screen }) => {
  const token = optional(flags.token as string | undefined, (text) => parseAddress(text, "--token"));
  const { deployment, tx, gasUsed } = await withRuntime(options, options, (runtime, asking) =>
    deployContracts(runtime, token, asking),
  );
  const text = `Deployed to chain ${deployment.chainId} in ${tx}. Put this in config.toml:\n\n  contract = "${deployment.contract}"\n`;
  screen.result({ event: "deployed", ...deployment, tx, gasUsed, token: token ?? null }, text);
  return undefined;
};
