import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./cached.js";

/** These are compiled into the contracts and the circuit, where the bundler does not see them. */
const COMPILED_IN = ["solady", "circomlib", "snarkjs"].map((name) => `node_modules/${name}`);

const NO_COPY = "These carry no copy of their licence. The MIT and Apache terms are in this file, the GPL in LICENSE.";

function noticeOf(folder: string): { heading: string; text: string } {
  const read = (name: string) => readFileSync(join(root, folder, name), "utf8");
  const { name, version, license, author } = JSON.parse(read("package.json"));
  const files = readdirSync(join(root, folder)).filter((file) => /^(licen[cs]e|copying|notice)/i.test(file));
  if (!license && files.length === 0) throw new Error(`${name} would be bundled, but states no licence.`);
  const by = author ? `, by ${author.name ?? author}` : "";
  const text = files.map((file) => read(file).replaceAll("\r", "").trim()).join("\n\n");
  return { heading: `${name} ${version}${by} (${license ?? "see below"})`, text };
}

/** The licence of every package that one of the bundler's `inputs` belongs to. A shared text is given once. */
export function notices(inputs: string[]): string {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);
  const byText = new Map<string, Set<string>>();
  for (const { heading, text } of [...new Set([...folders, ...COMPILED_IN])].sort().map(noticeOf)) {
    byText.set(text, (byText.get(text) ?? new Set<string>()).add(heading));
  }
  const sections = [...byText].map(([text, headings]) => `${[...headings].join("\n")}\n\n${text || NO_COPY}`);
  const preface = "FileBounty is under the GPL, version 3: see LICENSE. It includes code from these packages.";
  return `${[preface, ...sections].join(`\n\n${"=".repeat(80)}\n\n`)}\n`;
}
