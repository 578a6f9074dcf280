// @ts-check
// Usage: node sign.js REQUEST
//
// Makes keys and signs tokens with jose, and prints them. test/tokens.sql writes the request, in JSON.

import { constants, createHmac, createPrivateKey, createPublicKey, generateKeyPairSync, sign } from "node:crypto";
import { CompactSign, compactVerify, exportJWK } from "jose";

/**
 * @typedef {import("node:crypto").JsonWebKey} Jwk
 * @typedef {{ kind: string, private: Jwk | null }} Key
 * @typedef {object} Order
 * @property {string} name
 * @property {string} key
 * @property {string} header
 * @property {string} claims in which <N> stands for N letters
 * @property {string | null} forged an algorithm to sign with by hand, whatever the header says
 * @property {number | null} copies to make instead of one, each with its number in place of <#>
 * @property {number | null} seed to damage each copy's claims with before they are signed
 */

/** @param {string} kind "RSA" and its bits, "Ed25519", or the name of a curve */
function makeKey(kind) {
  if (kind.startsWith("RSA")) {
    return generateKeyPairSync("rsa", { modulusLength: Number(kind.slice(3)) }).privateKey;
  }
  return (kind === "Ed25519" ? generateKeyPairSync("ed25519") : generateKeyPairSync("ec", { namedCurve: kind }))
    .privateKey;
}

/**
 * What jose refuses to make.
 * @param {string} how
 * @param {string} header
 * @param {Buffer} claims
 * @param {import("node:crypto").KeyObject} key
 */
function forge(how, header, claims, key) {
  const message = Buffer.from(`${Buffer.from(header).toString("base64url")}.${claims.toString("base64url")}`);
  /** @type {Record<string, () => Buffer>} */
  const ways = {
    none: () => Buffer.alloc(0),
    HS256: () =>
      createHmac("sha256", createPublicKey(key).export({ type: "spki", format: "pem" })).update(message).digest(),
    // With an elliptic curve this is DER, which a token must not have.
    RS256: () => sign("sha256", message, key),
    ES256: () => sign("sha256", message, { key, dsaEncoding: "ieee-p1363" }),
    "PS256 without salt": () =>
      sign("sha256", message, { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 0 }),
    // R is the neutral point and S is zero, which is good for every message if the key is that point too.
    neutral: () => Buffer.from("01".padEnd(128, "0"), "hex"),
  };
  return `${message.toString()}.${ways[how]().toString("base64url")}`;
}

const DEBRIS = ['"', "\\", "\\u0000", "\\ud800", "\\u0041", "{", "}", "[", "]", ",", ":", "null", "1e999", "-", ".5",
  "\0", "\xff", "\xf0\x9f", " ", ',"sub":"x"', ',"exp":1', "sa:", "@"];

/**
 * @param {Buffer} claims
 * @param {number} seed
 */
function damage(claims, seed) {
  /** @param {number} limit */
  const below = (limit) => ((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) >>> 8) % limit;
  let text = claims.toString("latin1");
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(text.length);
    const put = [DEBRIS[below(DEBRIS.length)], String.fromCharCode(below(256)), ""][below(3)];
    text = text.slice(0, at) + put + text.slice(at + below(3));
  }
  return Buffer.from(text, "latin1");
}

/**
 * The claims that a test may compare, as another reader understands them.
 * @param {string} token
 * @param {import("node:crypto").KeyObject} key
 */
async function meaning(token, key) {
  const { payload } = await compactVerify(token, createPublicKey(key));
  try {
    const { iss, aud, exp, sub } = JSON.parse(Buffer.from(payload).toString());
    const hex = (/** @type {unknown} */ value) => Buffer.from(String(value)).toString("hex");
    return { iss: hex(iss), aud: [aud].flat().map(hex), current: exp > Date.now() / 1000 - 60, sub: hex(sub) };
  } catch {
    return null;
  }
}

/** @type {{ keys: Record<string, Key>, orders: Order[] }} */
const request = JSON.parse(process.argv[2]);
/** @type {Map<string, import("node:crypto").KeyObject>} */
const signers = new Map();
const keys = [];
const tokens = [];

for (const [name, key] of Object.entries(request.keys)) {
  const signer = key.private ? createPrivateKey({ key: key.private, format: "jwk" }) : makeKey(key.kind);
  signers.set(name, signer);
  keys.push({ name, private: await exportJWK(signer), public: await exportJWK(createPublicKey(signer)) });
}

for (const { name, key, header, claims, forged, copies, seed } of request.orders) {
  const signer = signers.get(key);
  if (!signer) {
    throw new Error(`there is no key named ${key}`);
  }
  for (let copy = 0; copy < (copies ?? 1); copy++) {
    const text = Buffer.from(claims.replaceAll("<#>", String(copy)).replace(/<(\d+)>/g, (_, n) => "x".repeat(n)));
    const payload = seed === null ? text : damage(text, seed + copy * 7919);
    const token = forged
      ? forge(forged, header, payload, signer)
      : await new CompactSign(payload).setProtectedHeader(JSON.parse(header)).sign(signer);
    tokens.push({ name, copy, token, meaning: seed === null ? null : await meaning(token, signer) });
  }
}
console.log(JSON.stringify({ keys, tokens }));
