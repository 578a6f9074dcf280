// The API passes the caller's token on. The database verifies it, and so cannot be told a lie.

import type { IncomingMessage } from "node:http";
import type { Identity } from "./act-as.js";
import { HttpError } from "./errors.js";

export function identityOf(request: IncomingMessage): Identity {
  const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (!token) {
    throw new HttpError(401, "send a token, as Authorization: Bearer TOKEN");
  }
  // The caller may choose this freely: in an organization that is not theirs, they see nothing.
  return { token, organization: request.headersDistinct["x-organization"]?.[0] };
}
