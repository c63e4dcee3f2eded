"""Lists only the rows that a user may edit, by turning the sidecar's filter into SQL.

It asks a sidecar that serves examples/company. docs/api.md says how to make the stubs.
"""

import sqlite3
import sys
from collections.abc import Iterable
from typing import Any

import grpc
from scopegate.v1 import decision_pb2, query_pb2, query_pb2_grpc

ROWS = [
    ("ledger", "/payments/api", "group:backend", "gold"),
    ("checkout", "/payments/web", "group:storefront", "silver"),
    ("basket", "/retail/shop", "user:erin", "gold"),
    ("rates", "/retailers", "user:erin", "gold"),
    ("scratch", "/", "user:bob", None),
]
# The column for each attribute. No row has any other attribute.
ATTRIBUTES = {"tier": "tier"}
DEPTH = "CASE scope WHEN '/' THEN 0 ELSE length(scope) - length(replace(scope, '/', '')) END"

# SQL text and its parameters. Every value from the policy goes in as a parameter.
Sql = tuple[str, list[Any]]


def join(operator: str, parts: Iterable[Sql]) -> Sql:
    parts = list(parts) or [("1" if operator == "AND" else "0", [])]
    return "(" + f" {operator} ".join(text for text, _ in parts) + ")", [each for _, values in parts for each in values]


def among(column: str, values: Iterable[Any]) -> Sql:
    values = list(values)
    return f"{column} IN ({', '.join('?' * len(values))})", values


def within(scope: str, negate: bool = False) -> Sql:
    # LIKE would ignore case, and take _ and % in a scope for wildcards.
    return f"instr(scope || '/', ?) {'<>' if negate else '='} 1", [scope.rstrip("/") + "/"]


def where(pages: list[Any]) -> Sql:
    def is_owner(owner: Any) -> Sql:
        column = "lower(owner)" if pages[0].case_insensitive_users and owner.owner.startswith("user:") else "owner"
        hidden = [within(scope, negate=True) for scope in getattr(owner, "except")]
        return join("AND", [among(column, [owner.owner]), within(owner.scope), *hidden])

    def matches(clause: Any) -> Sql:
        parts = [within(clause.scope), among(DEPTH, clause.depths)]
        parts += [among("id", clause.ids)] if clause.ids else []
        parts += [join("OR", map(is_owner, pages[0].owners))] if clause.owned else []
        parts += [among(ATTRIBUTES.get(name, "NULL"), wanted.values) for name, wanted in clause.attributes.items()]
        return join("AND", parts)

    return join("OR", (matches(clause) for page in pages for clause in page.clauses))


def fetch_filter(queries: Any, principal: str, permission: str) -> list[Any]:
    request = query_pb2.GetFilterRequest(query=decision_pb2.CheckRequest(principal=principal, permission=permission))
    pages = [queries.GetFilter(request, timeout=30)]
    while pages[-1].page.next_token:
        request.page.token = pages[-1].page.next_token
        pages.append(queries.GetFilter(request, timeout=30))
    return pages


def main(address: str) -> None:
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE catalog (id, scope, owner, tier)")
    database.executemany("INSERT INTO catalog VALUES (?, ?, ?, ?)", ROWS)
    queries = query_pb2_grpc.QueryServiceStub(grpc.insecure_channel(address))

    for user, action in [("alice", "edit"), ("bob", "edit"), ("dana", "view"), ("mallory", "view")]:
        condition, values = where(fetch_filter(queries, f"user:{user}", f"catalog:{action}"))
        rows = database.execute(f"SELECT id FROM catalog WHERE {condition} ORDER BY id", values)
        print(f"{user} may {action}:", [name for (name,) in rows])


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9191")
