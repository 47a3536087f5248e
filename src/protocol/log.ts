type Write = (fields: Record<string, unknown>, message: string) => void;

/** Where diagnostics go. A pino logger fits. */
export type Log = { debug: Write; info: Write; warn: Write; error: Write };

const ignore: Write = () => {};

export const silentLog: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
