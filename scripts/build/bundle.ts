import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { root, type Step } from "./cached.js";
import { notices } from "./notices.js";

/** Bundled, viem and libp2p load in a fraction of the time that their thousand modules take one by one. */
export const bundle: Step = {
  name: "bundle",
  inputs: ["src", "package-lock.json", "scripts/build/bundle.ts", "scripts/build/notices.ts"],
  outputs: ["dist/index.js", "dist/cli.js", "dist/prover-worker.js", "dist/NOTICES.txt"],
  async run() {
    const { metafile } = await build({
      absWorkingDir: root,
      entryPoints: { index: "src/index.ts", cli: "src/cli/main.ts", "prover-worker": "src/prover/worker.ts" },
      outdir: "dist",
      chunkNames: "chunks/[name]-[hash]",
      bundle: true,
      splitting: true,
      format: "esm",
      platform: "node",
      target: "node20.19",
      // Native code, and code that starts workers from its own files, must stay where npm put it.
      external: ["libsql", "koffi", "snarkjs"],
      banner: {
        js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
      },
      legalComments: "eof",
      metafile: true,
    });
    for (const name of readdirSync(join(root, "dist/chunks"))) {
      if (!(`dist/chunks/${name}` in metafile.outputs)) rmSync(join(root, "dist/chunks", name));
    }
    const bundled = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs));
    writeFileSync(join(root, "dist/NOTICES.txt"), notices(bundled));
  },
};
