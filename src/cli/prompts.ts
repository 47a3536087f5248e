/** Questions and passphrases. Without a terminal nothing is asked, and nothing is spent unless --yes says so. */
import { readFileSync } from "node:fs";
import type { Confirm, Question } from "../daemon/events.js";
import { FileBountyError } from "../protocol/errors.js";
import { decodeText } from "../protocol/text/decode.js";
import type { Config } from "../store/config.js";
import { inputError } from "../store/errors.js";
import { userPath } from "../store/paths.js";
import type { Screen } from "./screen.js";

const PROMPTS: Record<Question["about"], { ask: string; byDefault: boolean }> = {
  price: { ask: "Buy?", byDefault: true },
  "price-above-limit": { ask: "Buy all the same?", byDefault: false },
  bounty: { ask: "Post it?", byDefault: true },
  collateral: { ask: "Post it?", byDefault: true },
  listing: { ask: "Go ahead?", byDefault: true },
  move: { ask: "Go ahead?", byDefault: false },
};

export function canPrompt(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

/** A prompt takes Ctrl-C as a key, so it is passed on as the signal that it would have been. */
async function prompting<T>(screen: Screen, ask: () => Promise<T>): Promise<T> {
  screen.progress();
  screen.prompting = true;
  try {
    return await ask();
  } catch (cause) {
    if ((cause as Error).name === "ExitPromptError") process.emit("SIGINT", "SIGINT");
    throw new FileBountyError("aborted", "Interrupted.", { cause });
  } finally {
    screen.prompting = false;
  }
}

export function confirmFor(screen: Screen, yes: boolean): Confirm {
  return async ({ about, message, playMoney }, signal) => {
    // Going past the limit is never implied, and an unasked listing is explained by its own notice.
    if ((yes || !canPrompt()) && (about === "price-above-limit" || about === "listing"))
      return yes && about === "listing";
    screen.note(playMoney && about !== "move" ? `${message} This is play money.` : message);
    if (yes || !canPrompt()) return yes;
    const { default: confirm } = await import("@inquirer/confirm");
    const { ask, byDefault } = PROMPTS[about];
    return prompting(screen, () => confirm({ message: ask, default: byDefault }, { output: process.stderr, signal }));
  };
}

export function askSecret(screen: Screen, message: string, signal: AbortSignal): Promise<string> {
  return prompting(screen, async () =>
    (await import("@inquirer/password")).default({ message }, { output: process.stderr, signal }),
  );
}

/** `-` is stdin. */
export function readInput(path: string): Buffer {
  try {
    return readFileSync(path === "-" ? 0 : userPath(path));
  } catch (error) {
    throw inputError(path, error);
  }
}

/** From the passphrase file or the environment. */
export function storedPassphrase(config: Config): string | undefined {
  const file = config["passphrase-file"];
  return file === undefined ? process.env.FILEBOUNTY_PASSPHRASE : decodeText(readInput(file)).replace(/[\r\n]+$/, "");
}

export function passphraseFor(screen: Screen, config: Config, signal: AbortSignal): () => Promise<string | undefined> {
  return async () => storedPassphrase(config) ?? (canPrompt() ? askSecret(screen, "Passphrase:", signal) : undefined);
}
