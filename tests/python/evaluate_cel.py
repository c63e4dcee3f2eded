"""Evaluates conditions with Google's C++ implementation of CEL, for `tests/engine/cel.rs`.

Each line of the input is `{"condition": TEXT, "queries": [{"now": TIME, "facts": {...}}]}`. Each line of the output
has the value for each query, with null for an error, or else the text of a parse error.

That implementation lacks `sets.intersects`, `ip`, `cidr` and `containsIP`. They are supplied here from Python's sets
and `ipaddress`, so for those CEL checks only the syntax and how a missing fact spreads.
"""

import ipaddress
import json
import sys

from cel_expr_python import cel
from google.protobuf.timestamp_pb2 import Timestamp

TYPES = dict(json.loads(sys.argv[1]))
STRING = cel.Type.STRING
LIST = cel.Type.List(cel.Type.DYN)


def address(text):
    parsed = ipaddress.ip_address(text)
    return getattr(parsed, "ipv4_mapped", None) or parsed


def timestamp(text):
    parsed = Timestamp()
    parsed.FromJsonString(text)
    return parsed


def contains_ip(network, text):
    return address(text) in ipaddress.ip_network(network, strict=False)


def function(name, parameters, result, implementation, is_member=False):
    return cel.FunctionDecl(name, [cel.Overload(name, result, parameters, is_member, implementation)])


# An address or a range is its canonical text.
FUNCTIONS = [
    function("sets.intersects", [LIST, LIST], cel.Type.BOOL, lambda left, right: bool(set(left) & set(right))),
    function("ip", [STRING], STRING, lambda text: str(address(text))),
    function("cidr", [STRING], STRING, lambda text: text),
    function("containsIP", [STRING, STRING], cel.Type.BOOL, contains_ip, is_member=True),
]
ROOTS = ["principal", "resource", "action", "context"]
VARIABLES = {root: cel.Type.Map(STRING, cel.Type.DYN) for root in ROOTS} | {"now": cel.Type.TIMESTAMP}
ENVIRONMENT = cel.NewEnv(variables=VARIABLES, functions=FUNCTIONS)
CONVERSIONS = {"number": float, "time": timestamp, "ip": lambda text: str(address(text))}


def variables(query):
    values = {root: {} for root in ROOTS} | {"now": timestamp(query["now"])}
    for root, facts in query["facts"].items():
        for name, value in facts.items():
            convert = CONVERSIONS.get(TYPES.get(f"{root}.{name}"))
            values[root][name] = convert(value) if convert else value
    return values


def evaluate(condition, queries):
    try:
        # CEL's optional type checker refuses `1 < 1.5`, which its evaluator compares as numbers.
        expression = ENVIRONMENT.compile(condition, disable_check=True)
    except RuntimeError as error:
        return str(error)
    results = [expression.eval(data=variables(query)) for query in queries]
    return [None if result.type() == cel.Type.ERROR else result.value() for result in results]


for line in sys.stdin:
    print(json.dumps(evaluate(**json.loads(line))))
