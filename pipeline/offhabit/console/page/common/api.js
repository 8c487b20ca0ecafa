// Asking the console. Everything that the pages do goes through here.

import { queryText } from "../parts/address.js";

// Who is signed in, how one can sign in, and the console's last status.
export const session = { caller: null, ways: null, status: null };
export const mayWork = () => session.caller.role !== "reader";
export const isAdmin = () => session.caller.role === "admin";

export class ApiError extends Error {
  constructor(status, message) {
    super(message.replace(/^./, (letter) => letter.toUpperCase()).replace(/[^.]$/, "$&."));
    this.status = status;
  }
}

export const path = (...parts) => parts.map(encodeURIComponent).join("/");

export async function send(method, to, body) {
  const options = { method, ...(body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } }) };
  const silent = () => Promise.reject(new ApiError(0, "the console does not answer"));
  const response = await fetch(`api/v1/${to}`, options).catch(silent);
  const answer = response.status === 204 ? null : await response.json().catch(response.ok ? silent : () => null);
  if (!response.ok) throw new ApiError(response.status, answer?.detail ?? `the console answered with status ${response.status}`);
  return answer;
}

export const get = (from, query = {}) => send("GET", from + queryText(query));
