/** Runs the real binary as a child process, and reads its JSON events. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const BIN = fileURLToPath(new URL("../../bin/filebounty.js", import.meta.url));

const WAIT_MS = 90_000;

// biome-ignore lint/suspicious/noExplicitAny: tests read whatever the binary printed
export type JsonEvent = { event: string } & Record<string, any>;

export type CommandOptions = {
  env?: Record<string, string | undefined>;
  cwd?: string;
  input?: string | Uint8Array;
  /** What runs the binary, in place of plain `node`. */
  launcher?: string[];
  bin?: string;
};

/** Without the user's settings, and without extra certificates, whose loading doubles the time that Node takes to start. */
export function plainEnvironment(): NodeJS.ProcessEnv {
  const isPlain = ([name]: [string, unknown]) => !/^(FILEBOUNTY_(?!HASH)|NODE_EXTRA_CA_CERTS)/.test(name);
  return Object.fromEntries(Object.entries(process.env).filter(isPlain));
}

export class Command {
  readonly args: string[];
  readonly child: ChildProcess;
  readonly events: JsonEvent[] = [];
  /** Resolves once the process has ended and all its output is read. */
  readonly exited: Promise<this>;
  stdout = "";
  stderr = "";
  /** Null after a signal that it did not handle. */
  status: number | null | undefined;
  readonly #waiting = new Set<() => void>();

  constructor(args: string[], { env, cwd, input, launcher = [process.execPath], bin = BIN }: CommandOptions = {}) {
    this.args = args;
    const [program, ...rest] = launcher as [string, ...string[]];
    this.child = spawn(program, [...rest, bin, ...args], { cwd, env: { ...plainEnvironment(), ...env } });
    this.child.stdin?.on("error", () => {}).end(input);
    const wake = () => {
      for (const check of [...this.#waiting]) check();
    };
    createInterface({ input: this.child.stdout as NodeJS.ReadableStream }).on("line", (line) => {
      this.stdout += `${line}\n`;
      if (args.includes("--json")) this.events.push(JSON.parse(line));
      wake();
    });
    this.child.stderr?.setEncoding("utf8").on("data", (text) => {
      this.stderr += text;
      wake();
    });
    this.exited = once(this.child, "close").then(([status]) => {
      this.status = status;
      wake();
      return this;
    });
  }

  get running(): boolean {
    return this.status === undefined;
  }

  /** For failure messages. */
  get transcript(): string {
    const events = this.stdout.split("\n").filter((line) => !line.includes('"progress"'));
    return `filebounty ${this.args.join(" ")} (status ${this.status})\n${events.slice(-30).join("\n")}${this.stderr.slice(-4000)}`;
  }

  all(name: string): JsonEvent[] {
    return this.events.filter(({ event }) => event === name);
  }

  /** Waits until `find` returns something. Fails if the process ends first. */
  until<T>(find: () => T | undefined | false, what: string, timeout = WAIT_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const end = (found: T | undefined | false) => {
        clearTimeout(timer);
        this.#waiting.delete(check);
        if (found) resolve(found);
        else reject(new Error(`Never saw ${what} from ${this.transcript}`));
      };
      const check = () => {
        const found = find();
        if (found || !this.running) end(found);
      };
      const timer = setTimeout(end, timeout, undefined);
      this.#waiting.add(check);
      check();
    });
  }

  /** The first event of that name, past or future, that `matches`. */
  event(name: string, matches: (event: JsonEvent) => boolean = () => true, timeout?: number): Promise<JsonEvent> {
    return this.until(() => this.all(name).find(matches), `the event "${name}"`, timeout);
  }

  /** Waits for the end, and fails with the output unless the status is `expected`. */
  async ends(expected = 0): Promise<this> {
    await this.exited;
    if (this.status !== expected) throw new Error(`Expected status ${expected} from ${this.transcript}`);
    return this;
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<this> {
    this.child.kill(signal);
    return this.exited;
  }
}
