"""Sends requests through a real Envoy to an app that the sidecar guards. Run it with scripts/demo-envoy."""

import shutil

from stack import ROOT, Issuer, Stack, send

LEDGER = "/orgs/payments/projects/api/catalog/ledger"


def main() -> None:
    with Stack() as stack:
        issuer = Issuer()
        policy = shutil.copytree(ROOT / "examples/company", stack.folder / "policy")
        jwks = stack.write("jwks.json", {"keys": [issuer.jwk()]})
        sidecar = stack.scopegate("serve", "--policy", policy, *Issuer.flags(jwks))
        port = stack.envoy(sidecar)

        def show(user: str | None, line: str) -> None:
            status, body = send(port, line, [issuer.bearer(user)] if user else [])
            print(f"{user or 'nobody':7} {line:50} {status} {body}")

        show(None, "GET /healthz")
        show(None, f"GET {LEDGER}")
        show("bob", f"GET {LEDGER}")
        show("bob", f"DELETE {LEDGER}")
        show("alice", f"DELETE {LEDGER}")
        show("alice", "GET /healthz/../admin")

        print("Disabling alice in the policy.")
        stack.write("policy/leavers.yaml", 'principals: [{id: "user:alice", disabled: true}]')
        sidecar.wait_for("the reload", lambda: sidecar.lines('"revision":2'))
        show("alice", f"DELETE {LEDGER}")


if __name__ == "__main__":
    main()
