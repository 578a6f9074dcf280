import type { IncomingMessage } from "node:http";
import { HttpError } from "./errors.js";

const MAX_BYTES = 64 * 1024;

export type Fields = Partial<Record<string, string | null>>;

async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BYTES) {
      chunks.push(chunk);
    }
  }
  if (size > MAX_BYTES) {
    throw new HttpError(413, `the body is longer than ${String(MAX_BYTES)} bytes`);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new HttpError(400, "the body is not JSON");
  }
}

/** Reads a JSON object with no keys but `names`. Whether a value is good, the database decides. */
export async function readFields(request: IncomingMessage, names: string[]): Promise<Fields> {
  const body = await readJson(request);
  if (typeof body !== "object" || body === null || Array.isArray(body)) {
    throw new HttpError(400, "the body is not a JSON object");
  }
  for (const [name, value] of Object.entries(body)) {
    if (!names.includes(name)) {
      throw new HttpError(400, `field "${name}" is not one of: ${names.join(", ")}`);
    }
    if (typeof value !== "string" && value !== null) {
      throw new HttpError(400, `field "${name}" is neither a string nor null`);
    }
  }
  return body;
}
