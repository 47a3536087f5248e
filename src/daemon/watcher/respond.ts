/** Turns a move into a transaction, with the evidence that it needs. */
import type { Head } from "../../chain/chain.js";
import type { Call, Sender } from "../../chain/sender.js";
import type { Hex } from "../../crypto/hex.js";
import type { LotState, SignedAck, SignedRelease } from "../../protocol/deal.js";
import { FileBountyError, hasCode } from "../../protocol/errors.js";
import { type DueMove, deadlineOf, halfTime } from "../../protocol/moves.js";
import { isWhole, keyOf, type LotRecord, lotOf, stakeOf } from "../../protocol/records.js";
import { proofBinding } from "../../protocol/signing.js";
import { sum } from "../../protocol/terms.js";
import { stateAfter } from "../../protocol/verify.js";
import { warningOf } from "../events.js";
import type { Runtime } from "../runtime.js";
import { aboutLot } from "./observe.js";

/** Stands for the Finished state where the contract takes an ack. */
const NO_ACK: SignedAck = { owed: 0n, state: `0x${"00".repeat(32)}`, signature: "0x" };

function bareAck({ owed, state, signature }: SignedAck): SignedAck {
  return { owed, state, signature };
}

/** The two acks of a challenge: the frontier to ask about, and the claim that owes more. */
export function challengeOf(record: LotRecord): [frontier: SignedAck, later: SignedAck] {
  const { ack, earlierAck, state } = record;
  if (state?.phase === "finished" && !isWhole(record)) return [bareAck(ack), NO_ACK];
  if (earlierAck) return [bareAck(earlierAck), bareAck(ack)];
  throw new FileBountyError("not-allowed", "The buyer has claimed nothing yet, so there is nothing to challenge.");
}

export class Responder {
  readonly #runtime: Runtime;
  /** Proofs take seconds, and a transaction may need several tries. */
  readonly #proofs = new Map<string, Hex>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  async #proof(record: LotRecord, now: number): Promise<Hex> {
    const { settings, home, signal } = this.#runtime;
    const state = record.state as LotState;
    const witness = record.role === "seller" ? record.witness : home.lots.witnessFor(record, state.frontier);
    if (!witness) {
      const message = `This home has no witness for lot ${record.lot} of deal ${record.id}. Answer from the home that made the deal.`;
      throw new FileBountyError("proof-failed", message);
    }
    const kind = settings.proof ?? record.proof ?? "auto";
    if (kind === "clear") return witness;
    const key = `${keyOf(record)}/${stateAfter(witness)}`;
    try {
      const { prove } = await import("../../prover/prover.js");
      const binding = proofBinding(record.id, record.lot, record.role);
      const proof = this.#proofs.get(key) ?? (await prove({ witness, binding, signal }));
      this.#proofs.set(key, proof);
      return proof;
    } catch (error) {
      // The next look at the chain is sure to come in time only while half the timeout is left.
      if (kind === "zk" || !hasCode(error, "proof-failed") || now < halfTime(record, state)) throw error;
      const message = `${error.message} Answering in clear, which publishes 64 bytes of the file.`;
      this.#runtime.emit({ ...warningOf(error), message });
      return witness;
    }
  }

  async #call({ move, records }: DueMove, now: number): Promise<Call> {
    const [record] = records;
    const { deal, lot, role } = record;
    switch (move) {
      case "challenge":
        return { functionName: "challenge", args: [deal, lot, ...challengeOf(record)] };
      case "answer": {
        const proof = await this.#proof(record, now);
        if (role === "buyer") return { functionName: "answerChallenge", args: [deal, lot, proof] };
        return { functionName: "answerReport", args: [deal, lot, bareAck(record.ack), proof] };
      }
      case "settle":
        if (role === "seller")
          return { functionName: "claim", args: [deal, lot, isWhole(record) ? bareAck(record.ack) : NO_ACK] };
        return { functionName: "settle", args: [deal, records.map(({ release }) => release as SignedRelease)] };
      default:
        return { functionName: move, args: [deal, lot] };
    }
  }

  /** Sends the move unless it is on its way already. Returns the intents to wait for. */
  async send(sender: Sender, due: DueMove, head: Head): Promise<string[]> {
    const { move } = due;
    const prefix = `${due.records[0].id}/${due.records[0].role}/${move}/`;
    const pending = sender.pending().flatMap(({ intent }) => (intent.startsWith(prefix) ? [intent] : []));
    const lotsIn = (intent: string) => intent.slice(prefix.length).split(",").map(Number);
    // A pending settlement keeps its lots. It is offered to the sender again, so that it learns of a new deadline.
    const groups = new Map<string, LotRecord[]>();
    const unsent = due.records.filter(({ lot }) => !pending.some((intent) => lotsIn(intent).includes(lot)));
    for (const intent of pending)
      groups.set(
        intent,
        due.records.filter(({ lot }) => lotsIn(intent).includes(lot)),
      );
    groups.set(prefix + unsent.map(({ lot }) => lot).join(), unsent);

    const intents: string[] = [];
    for (const [intent, [first, ...rest]] of groups) {
      if (!first) continue;
      await this.#sendOne(sender, intent, { move, records: [first, ...rest] }, head);
      intents.push(intent);
    }
    return intents;
  }

  async #sendOne(sender: Sender, intent: string, due: DueMove, head: Head): Promise<void> {
    const runtime = this.#runtime;
    const call = await this.#call(due, head.time);
    // A token's worth in gas is not known here, so only the chain's own currency can cap the fee.
    const worth = sum(due.records.map((record) => stakeOf(record) + lotOf(record).price));
    const feeCap = (await runtime.chain()).currency.token ? undefined : worth;
    const request = { intent, call, deadline: deadlineOf(due), feeCap, decidedAt: head.number, signal: runtime.signal };
    const { hash: tx, fresh } = await sender.send(request);
    if (!fresh) return;
    for (const record of due.records) runtime.emit({ event: "move", ...aboutLot(record), move: due.move, tx });
  }
}
