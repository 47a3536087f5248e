/** A real seller behind a line that can be cut, restarted as a service manager would restart it. */
import type { Command } from "../../test/support/command.js";
import { freePort, type Line, startLine } from "../../test/support/line.js";
import type { Market, User } from "../../test/support/market.js";

/** A start may meet a port that was taken meanwhile, or a run of RPC faults. */
const MOST_STARTS = 5;

export class SoakSeller {
  readonly user: User;
  #line: Line | undefined;
  #port = 0;
  #daemon: Command | undefined;
  #restarting: Promise<void> | undefined;

  constructor(market: Market, rpc: string) {
    this.user = market.user("seller");
    this.user.env.FILEBOUNTY_RPC = rpc;
    market.onStop(async () => this.#line?.stop());
  }

  async start(command: string[]): Promise<void> {
    this.#line ??= await startLine(() => this.#port);
    const at = (port: number) => `/ip4/127.0.0.1/tcp/${port}`;
    for (let starts = 1; ; starts++) {
      this.#port = await freePort();
      // The cap makes transfers last long enough to be hit.
      const flags = ["--listen", at(this.#port), "--announce", at(this.#line.port), "--max-upload", "8MiB/s"];
      this.#daemon = this.user.start([...command, ...flags, "--log-level", "silent"]);
      try {
        return void (await this.#daemon.event("serving"));
      } catch (error) {
        if (starts === MOST_STARTS || this.#daemon.running) throw error;
      }
    }
  }

  cut(): void {
    this.#line?.cut();
  }

  /** Resolves once it sells again. */
  kill(): Promise<void> {
    const restart = async () => {
      this.checkAlive();
      await this.#daemon?.stop("SIGKILL");
      await this.start(["daemon"]);
      this.#restarting = undefined;
    };
    this.#restarting ??= restart();
    return this.#restarting;
  }

  checkAlive(): void {
    if (!this.#daemon?.running) throw new Error(`A seller stopped by itself: ${this.#daemon?.transcript}`);
  }
}
