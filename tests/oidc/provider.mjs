// A real OpenID provider on loopback, with a new signing key each time that it starts.
// Usage: node provider.mjs MODULES PORT

import { generateKeyPairSync, randomUUID } from "node:crypto";
import { argv } from "node:process";
import { pathToFileURL } from "node:url";

const [modules, port] = argv.slice(2);
const { default: Provider } = await import(pathToFileURL(`${modules}/oidc-provider/lib/index.js`));
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [{ ...key, kid: randomUUID() }] },
  cookies: { keys: [randomUUID()] },
  clientDefaults: { token_endpoint_auth_method: "client_secret_post" },
  pkce: { required: () => false },
  clients: [
    { client_id: "web", client_secret: "secret", redirect_uris: ["http://127.0.0.1/signed-in"] },
    { client_id: "ci", client_secret: "secret", grant_types: ["client_credentials"], response_types: [] },
  ],
  features: {
    clientCredentials: { enabled: true },
    resourceIndicators: {
      defaultResource: () => "urn:example:catalog",
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: "read", audience: "app", accessTokenFormat: "jwt" }),
    },
  },
});
provider.listen(Number(port), "127.0.0.1");
