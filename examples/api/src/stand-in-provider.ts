// Stands in for an identity provider, so that the example needs no network. The API never loads it.
//
//   node stand-in-provider.js KEY_FILE             makes a key, and prints the JWKS to trust
//   node stand-in-provider.js KEY_FILE PRINCIPAL   prints a token that is good for an hour

import { generateKeyPairSync, sign } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";

const [keyFile, principal] = process.argv.slice(2);
const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");

if (keyFile === undefined) {
  throw new Error("usage: stand-in-provider.js KEY_FILE [PRINCIPAL]");
} else if (principal === undefined) {
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  writeFileSync(keyFile, privateKey.export({ type: "pkcs8", format: "pem" }), { mode: 0o600, flag: "wx" });
  console.log(JSON.stringify({ keys: [publicKey.export({ format: "jwk" })] }));
} else {
  const message = `${encode({ alg: "RS256" })}.${encode({
    iss: "https://idp.example",
    aud: "clusters-api",
    exp: Math.floor(Date.now() / 1000) + 3600,
    email: principal,
    email_verified: true,
  })}`;
  console.log(`${message}.${sign("sha256", Buffer.from(message), readFileSync(keyFile)).toString("base64url")}`);
}
