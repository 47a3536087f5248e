/** Users of an anvil whose chain id is not the embedded chain's, so that FileBounty treats it as real. */
import { execFileSync } from "node:child_process";

import { createCipheriv, pbkdf2Sync } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { type Hex, hexToBytes, keccak256 } from "viem";
import type { Market, User } from "./market.js";

export const REAL_CHAIN_ID = 4242;
export const PASSPHRASE = "correct hörse battery";

/** On a real chain a peer would listen everywhere and use mDNS. */
const ON_LOOPBACK = {
  FILEBOUNTY_LISTEN: "/ip4/127.0.0.1/tcp/0",
  FILEBOUNTY_MDNS: "false",
  FILEBOUNTY_ALLOW_PRIVATE: "true",
};

export function castWallet(...args: string[]): string {
  const platform = `${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  const home = dirname(createRequire(import.meta.url).resolve(`@foundry-rs/cast-${platform}/package.json`));
  return execFileSync(join(home, "bin", "cast"), ["wallet", ...args], { encoding: "utf8" });
}

/** With one round of PBKDF2, which spares each command the cost of scrypt. */
export function cheapKeystore(privateKey: Hex, address: Hex): string {
  const [salt, iv] = [Buffer.alloc(32, 1), Buffer.alloc(16, 2)];
  const derived = pbkdf2Sync(PASSPHRASE, salt, 1, 32, "sha256");
  const ciphertext = createCipheriv("aes-128-ctr", derived.subarray(0, 16), iv).update(hexToBytes(privateKey));
  const crypto = {
    cipher: "aes-128-ctr",
    cipherparams: { iv: iv.toString("hex") },
    ciphertext: ciphertext.toString("hex"),
    kdf: "pbkdf2",
    kdfparams: { c: 1, dklen: 32, prf: "hmac-sha256", salt: salt.toString("hex") },
    mac: keccak256(Buffer.concat([derived.subarray(16), ciphertext])).slice(2),
  };
  return JSON.stringify({ version: 3, address, crypto });
}

/** Has no key yet. */
export function newcomer(market: Market): User {
  const user = market.user();
  rmSync(join(user.home, "play.key"));
  Object.assign(user.env, ON_LOOPBACK);
  return user;
}

/** Has a keystore, its passphrase in the environment, and money. */
export async function realUser(market: Market, amounts?: { gas?: bigint; tokens?: bigint }): Promise<User> {
  const user = newcomer(market);
  writeFileSync(join(user.home, "keystore.json"), cheapKeystore(user.privateKey, user.address), { mode: 0o600 });
  user.env.FILEBOUNTY_PASSPHRASE = PASSPHRASE;
  await market.net.fund(user.address, amounts);
  return user;
}
