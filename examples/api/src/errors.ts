import pg from "pg";

export interface Reply {
  status: number;
  body?: unknown;
}

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** By SQLSTATE, or by its class: the first two characters. */
const STATUSES: Partial<Record<string, number>> = {
  "28000": 401, // a bad or expired token
  "42501": 403, // a denial
  "22": 400, // a malformed value, or an unknown or ambiguous name
  "23": 400, // a missing value, or one that disagrees with the parent
  "23503": 409, // still in use
  "23505": 409, // a duplicate
  "40": 503, // a deadlock or a serialization failure: try again
  "54": 400, // past a limit
  "55000": 409, // something must happen first, which the hint names
};

/** The extension's errors reveal nothing that the principal may not read, so they are passed on. */
export function errorReply(error: unknown): Reply {
  if (error instanceof HttpError) {
    return { status: error.status, body: { error: error.message } };
  }
  if (error instanceof pg.DatabaseError && error.code) {
    const { code, message, detail, hint } = error;
    const status = STATUSES[code] ?? STATUSES[code.slice(0, 2)];
    if (status) {
      return { status, body: { error: message, detail, hint, code } };
    }
  }
  console.error(error);
  return { status: 500, body: { error: "internal error" } };
}
