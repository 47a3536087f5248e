/** Imports point one way: cli → daemon → {chain, net, store, prover} → protocol → crypto. */
import { readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";

const LEVELS: Record<string, number> = {
  ...{ cli: 0, "index.ts": 0, daemon: 1 },
  ...{ chain: 2, net: 2, store: 2, prover: 2 },
  ...{ protocol: 3, crypto: 4 },
};

/** Each TypeScript file's text, by its path within `folder`. */
export function sourcesUnder(folder: string): Map<string, string> {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) => path.endsWith(".ts"));
  return new Map(paths.map((path) => [path.replaceAll(sep, "/"), readFileSync(join(folder, path), "utf8")]));
}

export function importFaults(sources: Map<string, string>): string[] {
  const layerOf = (path: string) => path.split("/")[0] as string;
  return [...sources].flatMap(([path, text]) => {
    const specifiers = [...text.matchAll(/(?:from|import)\s*\(?\s*"(\.[^"]+)"/g)].map((match) => match[1] as string);
    const targets = specifiers.map((specifier) => layerOf(posix.join(posix.dirname(path), specifier)));
    const isAllowed = (target: string) =>
      target === layerOf(path) || (LEVELS[target] ?? -1) > (LEVELS[layerOf(path)] ?? Number.POSITIVE_INFINITY);
    return targets.filter((target) => !isAllowed(target)).map((target) => `src/${path} must not import from ${target}`);
  });
}
