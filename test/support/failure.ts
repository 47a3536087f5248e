import { expect } from "vitest";
import type { ErrorCode } from "../../src/protocol/errors.js";
import type { Command } from "./command.js";

/** The command ends with `status` and one error: named in JSON, and told on stderr in two lines at most. */
export async function expectFailure(
  command: Command,
  status: number,
  code: ErrorCode,
  words: RegExp | string,
): Promise<Command> {
  await command.ends(status);
  expect(command.all("error"), command.transcript).toMatchObject([{ code, message: expect.any(String) }]);
  const { message } = await command.event("error");
  expect(message).toMatch(words);
  expect(message.split("\n").length).toBeLessThanOrEqual(2);
  expect(command.stderr).toContain(message);
  expect(command.stderr).not.toMatch(/^\s+at .*:\d+/m);
  return command;
}
