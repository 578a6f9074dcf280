// STAND-IN: THIS AUTHENTICATES NOBODY. It believes whatever name the caller sends.
//
// The database trusts a gateway about who is acting. Before anyone else can reach this server,
// replace signIn with your own check of a session cookie, an OIDC token or a client certificate.

import type { IncomingMessage } from "node:http";
import type { Identity } from "./act-as.js";
import { HttpError } from "./errors.js";

export function signIn(request: IncomingMessage): Identity {
  const principal = request.headersDistinct["x-principal"]?.[0];
  if (!principal) {
    throw new HttpError(401, "name a principal in the X-Principal header");
  }
  // The caller may choose this freely: in an organization that is not theirs, they see nothing.
  return { principal, organization: request.headersDistinct["x-organization"]?.[0] };
}
