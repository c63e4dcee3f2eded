"""Lists only the rows that a user may act on, by turning the sidecar's filter tree into SQL.

It asks a sidecar that serves examples/company. docs/api.md says how to make the stubs, and docs/filters.md what the
nodes mean. This table has no lists, addresses or times, so a test on one is an error here.
"""

import json
import sqlite3
import sys
from typing import Any

import grpc
from scopegate.v1 import decision_pb2, filter_pb2, filter_pb2_grpc

ROWS = [
    ("ledger", "/payments/api", "group:backend", "gold"),
    ("checkout", "/payments/web", "group:storefront", "silver"),
    ("basket", "/retail/shop", "user:erin", "gold"),
    ("rates", "/retailers", "user:erin", "gold"),
    ("scratch", "/", "user:bob", None),
]
# The column for each field. A filter that reads another field is an error, and shows no rows.
COLUMNS = {"id": "nullif(id, '')", "owner": "nullif(owner, '')", "attributes.tier": "tier", "resource.tier": "tier"}
DEPTH = "length(rtrim(scope, '/')) - length(replace(scope, '/', ''))"
# None uses LIKE, which would ignore case, and take _ and % for wildcards.
OPERATORS = {
    filter_pb2.FILTER_OPERATOR_EQUAL: "{left} = {right}",
    filter_pb2.FILTER_OPERATOR_NOT_EQUAL: "{left} <> {right}",
    filter_pb2.FILTER_OPERATOR_LESS: "{left} < {right}",
    filter_pb2.FILTER_OPERATOR_LESS_OR_EQUAL: "{left} <= {right}",
    filter_pb2.FILTER_OPERATOR_GREATER: "{left} > {right}",
    filter_pb2.FILTER_OPERATOR_GREATER_OR_EQUAL: "{left} >= {right}",
    filter_pb2.FILTER_OPERATOR_IN: "{left} IN (SELECT value FROM json_each({right}))",
    filter_pb2.FILTER_OPERATOR_STARTS_WITH: "substr({left}, 1, length({right})) = {right}",
    filter_pb2.FILTER_OPERATOR_ENDS_WITH: "substr({left}, -length({right}), length({right})) = {right}",
}


class Where:
    """A tree as SQL. Every value from the policy goes in as a parameter."""

    def __init__(self, tree: Any) -> None:
        self.parameters: dict[str, Any] = {}
        self.condition = self.write(tree)

    def bind(self, value: Any) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return f":{name}"

    def write(self, node: Any) -> str:
        operands = [self.write(operand) for operand in node.operands]
        match node.kind:
            case filter_pb2.FILTER_KIND_AND:
                return f"({' AND '.join(operands)})"
            case filter_pb2.FILTER_KIND_OR:
                return f"({' OR '.join(operands)})"
            case filter_pb2.FILTER_KIND_NOT:
                return f"(NOT {operands[0]})"
            case _:
                # A test on a missing field is false. If it stayed NULL, so would its negation.
                return f"coalesce({self.write_test(node)}, FALSE)"

    def write_test(self, node: Any) -> str:
        match node.kind:
            case filter_pb2.FILTER_KIND_TRUE:
                return "TRUE"
            case filter_pb2.FILTER_KIND_FALSE:
                return "FALSE"
            case filter_pb2.FILTER_KIND_WITHIN:
                return f"instr(scope || '/', {self.bind(node.scope + '/')}) = 1"
            case filter_pb2.FILTER_KIND_DEPTH:
                return f"{DEPTH} IN ({', '.join(map(str, node.depths))})"
            case filter_pb2.FILTER_KIND_HAS:
                return f"{COLUMNS[node.field.name]} IS NOT NULL"
            case filter_pb2.FILTER_KIND_COMPARE:
                return OPERATORS[node.operator].format(left=COLUMNS[node.field.name], right=self.write_operand(node))
            case filter_pb2.FILTER_KIND_NAMES:
                return self.write_names(node)
        raise ValueError(f"the filter has a node of the unknown kind {node.kind}")

    def write_operand(self, node: Any) -> str:
        if node.HasField("other_field"):
            return COLUMNS[node.other_field.name]
        if node.value.HasField("list_value"):
            return self.bind(json.dumps(list(node.value.list_value)))
        return self.bind(getattr(node.value, node.value.WhichOneof("kind")))

    def write_names(self, node: Any) -> str:
        column = COLUMNS[node.field.name]
        has_prefix = f"lower(substr({column}, 1, {len(node.prefix)})) = {self.bind(node.prefix)}"
        rest = f"substr({column}, {len(node.prefix) + 1})"
        ids = f"SELECT value FROM json_each({self.bind(json.dumps(list(node.ids)))})"
        return f"{has_prefix} AND {f'lower({rest})' if node.ignore_case else rest} IN ({ids})"


def main(address: str) -> None:
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE catalog (id, scope, owner, tier)")
    database.executemany("INSERT INTO catalog VALUES (?, ?, ?, ?)", ROWS)
    filters = filter_pb2_grpc.FilterServiceStub(grpc.insecure_channel(address))

    for user, action in [("alice", "edit"), ("bob", "edit"), ("dana", "view"), ("mallory", "view")]:
        query = decision_pb2.CheckRequest(principal=f"user:{user}", permission=f"catalog:{action}")
        where = Where(filters.GetFilterTree(filter_pb2.GetFilterTreeRequest(query=query), timeout=30).tree)
        rows = database.execute(f"SELECT id FROM catalog WHERE {where.condition} ORDER BY id", where.parameters)
        print(f"{user} may {action}:", [name for (name,) in rows])


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9191")
