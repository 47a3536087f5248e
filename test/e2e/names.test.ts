import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseEther } from "viem";
import { expect } from "vitest";
import { BIN } from "../support/command.js";
import { marketTest } from "../support/fixture.js";
import { KiB, sha256Of, writeTestFile } from "../support/market.js";
import { Content, ScriptedSeller } from "../support/scripted-seller.js";

const test = marketTest();
const PRICE = parseEther("0.01");
/** Whatever could steer a terminal, but for the line feed. */
const STEERING = /[^\P{Cc}\n]|\p{Bidi_Control}/u;

test("a checksum list buys what is missing, goes on past failures, and writes only where it may", async ({
  market,
}) => {
  const [seller, buyer] = [market.user(), market.user()];
  const shop = join(market.folder, "shop");
  const [a, b, c] = await Promise.all([1, 2, 3].map((n) => writeTestFile(join(shop, `${n}`), n * KiB, `${n}`)));
  if (!a || !b || !c) throw new Error("The files were not written");
  await seller.serve({ path: shop }, "0.01");
  const out = join(buyer.folder, "out");
  await writeTestFile(join(out, "have.bin"), a.size, "1");
  writeFileSync(join(out, "other.bin"), "mine");
  symlinkSync(buyer.folder, join(out, "link"));

  const refused = ["../up", join(buyer.folder, "absolute"), "link/through", ".bashrc", "a/.git/config", "other.bin"];
  const lines = [
    "# Release 1",
    `${a.hash}  have.bin`,
    `${b.hash.toUpperCase()} *sub folder\\Ré sumé 🎉.txt`,
    `SHA256 (-rf \x1b[2J) = ${c.hash}`,
    `${"ab".repeat(32)}  unsold`,
    ...refused.map((name) => `${c.hash}  ${name}`),
  ];
  writeFileSync(join(buyer.folder, "SHA256SUMS"), `\ufeff${lines.join("\r\n")}\r\n`, "utf16le");
  const args = ["buy", "--from", "SHA256SUMS", "-o", "out"];
  const buy = await buyer.run(args, 1);
  expect(buy.all("summary")).toMatchObject([{ bought: 2, skipped: 1, failed: 7, paid: `${2n * PRICE}` }]);
  const codes = ["no-seller", "not-allowed", "not-allowed", "output-unwritable", "not-allowed", "not-allowed"];
  expect(buy.all("warning").map(({ code }) => code)).toEqual([...codes, "output-exists"]);

  expect(readdirSync(buyer.folder).sort()).toEqual(["SHA256SUMS", "out"]);
  expect(readdirSync(out).sort()).toEqual(["-rf _[2J", "have.bin", "link", "other.bin", "sub folder"]);
  expect(await sha256Of(join(out, "sub folder", "Ré sumé 🎉.txt"))).toBe(b.hash);
  expect(readFileSync(join(out, "other.bin"), "utf8")).toBe("mine");

  const again = await buyer.raw([...args, "--yes"]).ends(1);
  expect(again.stdout).toContain("0 bought, 3 already there, 7 failed.");
  expect(buy.stderr + again.stdout + again.stderr).not.toMatch(STEERING);
  expect(await buyer.gain()).toBe(-2n * PRICE);
});

test("a seller's name for a file stays in the folder, in sight, and off the terminal", async ({ market }) => {
  const [buyer, file] = [market.user(), await market.file(KiB)];
  const name = "../../\u202e\x1b]0;title\x07/.profile\r\x1b[1A\u009b";
  await ScriptedSeller.start(market, { content: new Content(file), price: PRICE, name });
  const buy = await buyer.raw(["buy", file.hash, "--yes"]).ends();
  expect(readdirSync(buyer.folder)).toEqual(["_profile__[1A_"]);
  expect(buy.stdout + buy.stderr).not.toMatch(STEERING);
});

test("the command that serve prints can be pasted into a shell, whatever the file is called", async ({ market }) => {
  const [seller, buyer] = [market.user(), market.user()];
  const name = "-é 🎉 'a' \"b\" $(touch x) `touch y` !! & ;\n\x1b[31m.txt";
  const file = await writeTestFile(join(seller.folder, name), KiB, name);
  const serve = seller.raw(["serve", "--price", "0.01", "--unlisted", "--yes", "--", name]);
  const command = await serve.until(() => /^ {2}(filebounty buy .*magnet.*)$/m.exec(serve.stdout)?.[1], "the command");
  expect(serve.stdout + serve.stderr).not.toMatch(STEERING);

  const script = `filebounty() { "$NODE" "$BIN" "$@" --yes; }\n${command}`;
  const env = { PATH: process.env.PATH, ...buyer.env, NODE: process.execPath, BIN };
  execFileSync("sh", ["-c", script], { cwd: buyer.folder, env, stdio: "pipe", timeout: 90_000 });
  const saved = name.replace("\n\x1b", "__");
  expect(readdirSync(buyer.folder)).toEqual([saved]);
  expect(await sha256Of(join(buyer.folder, saved))).toBe(file.hash);
});
