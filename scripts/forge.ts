/** Runs forge with the given arguments, and fails when it does. */
import { forge } from "./build/forge.js";

process.exitCode = forge(process.argv.slice(2));
