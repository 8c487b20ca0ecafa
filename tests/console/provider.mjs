// A real OpenID Connect provider, which signs in whoever was last named at /next/NAME. Their name is their group.
// Arguments: its port, and the console's address.

import { createServer } from "node:http";
import Provider from "oidc-provider";

const [port, site] = process.argv.slice(2);
const provider = new Provider(`http://localhost:${port}`, {
  clients: [{ client_id: "console", client_secret: "secret", redirect_uris: [`${site}/auth/callback`] }],
  claims: { profile: ["preferred_username", "groups"], email: ["email"] },
  features: { devInteractions: { enabled: false } },
  findAccount: (_, id) => ({ accountId: id, claims: () => ({ sub: id, preferred_username: `${id}-1`, groups: [id] }) }),
});
let next;

createServer(async (request, response) => {
  if (request.url.startsWith("/next/")) return response.end((next = request.url.slice(6)));
  if (!request.url.startsWith("/interaction/")) return provider.callback()(request, response);
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: next, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  await provider.interactionFinished(request, response, { login: { accountId: next }, consent: { grantId: await grant.save() } });
}).listen(port, "127.0.0.1", () => console.log("ready"));
