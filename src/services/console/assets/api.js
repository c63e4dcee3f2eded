// Calls the server that the console came from.

/** Who is signed in, and what the policy declares. */
export const session = {};

export function signIn(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
}

export const hasToken = () => sessionStorage.getItem("token") !== null;

async function call(path, body) {
  const headers = { "x-scopegate-console": "1", "content-type": "application/json" };
  if (hasToken()) headers.authorization = `Bearer ${sessionStorage.getItem("token")}`;
  const response = await fetch(`api/${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
  if (response.ok) return response.json();
  throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
}

export const read = (view, parameters = {}) => call(`${view}?${new URLSearchParams(parameters)}`);
export const apply = (request) => call("apply", request);
