import { spawnSync } from "node:child_process";
import { mkdirSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";

/** Many times what the real circuit takes on a busy core. */
const COMPILE_LIMIT_MS = 10 * 60_000;

export type Compiled = { constraints: string; generator: string };

/** Compiles a circuit into `folder`: its constraint system (R1CS) and its witness generator (WebAssembly). */
export function compile(source: string, folder: string): Compiled {
  const { resolve } = createRequire(import.meta.url);
  const libraries = dirname(dirname(resolve("circomlib/package.json")));
  mkdirSync(folder, { recursive: true });
  // Without --O2, linear constraints would take the circuit far past 2^15.
  const args = [resolve("circom2/cli.js"), source, "--O2", "--r1cs", "--wasm", "-l", libraries, "-o", folder];
  // The compiler runs under WASI, where includes resolve only below the working directory.
  const { status, stdout, stderr, error } = spawnSync(process.execPath, args, {
    cwd: dirname(libraries),
    encoding: "utf8",
    timeout: COMPILE_LIMIT_MS,
  });
  if (status !== 0) throw new Error(`circom could not compile ${source}:\n${stdout}${stderr}`, { cause: error });

  const name = basename(source, ".circom");
  const generator = join(folder, `${name}.wasm`);
  renameSync(join(folder, `${name}_js`, `${name}.wasm`), generator);
  rmSync(join(folder, `${name}_js`), { recursive: true });
  return { constraints: join(folder, `${name}.r1cs`), generator };
}
