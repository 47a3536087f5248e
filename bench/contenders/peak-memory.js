/** Loaded before the binary, to say how much memory it ever held. */
process.on("exit", () => process.stderr.write(`peak ${process.resourceUsage().maxRSS} KiB\n`));
