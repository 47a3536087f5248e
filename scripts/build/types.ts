import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { type Node, SyntaxKind } from "typescript/ast";
import { API, type Symbol as Name, type Program, SymbolFlags } from "typescript/sync";
import { root, type Step } from "./cached.js";

const OUTPUT = "dist/types/index.d.ts";

/** Runs `task` on the compiler's view of `files`, under the project's settings. */
export function withProgram<T>(files: string[], task: (program: Program) => T): T {
  const api = new API({ cwd: root });
  try {
    const { options } = api.parseConfigFile(join(root, "tsconfig.json"));
    return task(api.createProgram(files, { ...options, noEmit: false, declaration: true, noCheck: true }));
  } finally {
    api.close();
  }
}

export function descendants(node: Node): Node[] {
  const all = [node];
  node.forEachChild((child) => void all.push(...descendants(child)));
  return all;
}

function statementOf(node: Node): Node {
  return node.parent.kind === SyntaxKind.SourceFile ? node : statementOf(node.parent);
}

/** The exports of `entry` and all that they mention. What comes from a package is left as an import. */
function gather(program: Program, entry: string): string {
  const { checker } = program.getProject();
  const imports = new Set<string>();
  const statements = new Map<string, Node>();
  const follow = (name: Name | undefined): void => {
    const first = name?.declarations[0]?.resolve();
    if (!name || !first?.parent || program.isSourceFileFromExternalLibrary(first.getSourceFile())) return;
    if (program.isSourceFileDefaultLibrary(first.getSourceFile())) return;
    const statement = statementOf(first);
    if (name.flags & SymbolFlags.Alias) {
      const from = /from "([^.][^"]*)"/.exec(statement.getText())?.[1];
      if (from) imports.add(`import type { ${name.name} } from "${from}";`);
      else follow(checker.getAliasedSymbol(name));
      return;
    }
    const isTopLevel = first === statement || first.kind === SyntaxKind.VariableDeclaration;
    if (!isTopLevel || statements.get(name.name) === statement) return;
    if (statements.has(name.name)) throw new Error(`The library's types have two things named ${name.name}.`);
    statements.set(name.name, statement);
    const words = descendants(statement).filter(({ kind }) => kind === SyntaxKind.Identifier);
    for (const word of checker.getSymbolAtLocation(words)) follow(word);
  };
  const exported = checker.getExportsOfModule(checker.getSymbolOfSourceFile(entry) as Name);
  for (const name of exported) follow(name);

  const textOf = (name: string) =>
    (statements.get(name) as Node)
      .getFullText()
      .trim()
      .replace(/^export /m, "");
  const names = exported.map(({ name }) => name).sort();
  return [...imports, ...[...statements.keys()].sort().map(textOf), `export { ${names.join(", ")} };\n`].join("\n");
}

/** The library's declarations as one file. Left as many, they would name types from packages that are bundled. */
export function declarations(): string {
  const folder = mkdtempSync(join(tmpdir(), "filebounty-types-"));
  try {
    withProgram([join(root, "src/index.ts")], (program) => {
      const sources = program.getSourceFileNames().filter((file) => join(file).startsWith(join(root, "src")));
      for (const [file, { text }] of program.getDeclarationEmit(sources).outputFiles) {
        const path = join(folder, file.slice(root.length));
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, text);
      }
    });
    const entry = join(folder, "src/index.d.ts");
    return withProgram([entry], (program) => gather(program, entry));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const types: Step = {
  name: "types",
  inputs: ["src", "package-lock.json", "scripts/build/types.ts"],
  outputs: [OUTPUT],
  run() {
    mkdirSync(dirname(join(root, OUTPUT)), { recursive: true });
    writeFileSync(join(root, OUTPUT), declarations());
  },
};
