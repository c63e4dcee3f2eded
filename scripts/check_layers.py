#!/usr/bin/env python3
"""Checks that the code under src/ keeps to its layers. CONTRIBUTING.md has the picture.

It reads the text and builds nothing. Comments and literals are blanked first, and then every path that starts with
`crate`, `super` or `self` is resolved to the module that it names.
"""

import graphlib
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# Each may use only those before it.
LAYERS = ["base", "format", "engine", "analysis", "transport", "services", "cli", "fuzzing"]
MOST_TOP_MODULES = 10
# The first layer that may use each of these crates.
CRATES = {"clap": "cli", **dict.fromkeys(["axum", "hyper", "prost", "tokio", "tonic", "tower"], "transport")}
# The standard library has methods of these names too, so they count only on a receiver that is plainly the engine's.
STANDARD_METHODS = {"filter", "permissions"}

NOT_CODE = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \b[bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'""",
    re.VERBOSE | re.DOTALL,
)
TOKEN = re.compile(r"\w+|::|\S")

Module = tuple[str, ...]


@dataclass(frozen=True)
class Use:
    """A path in the code, made absolute."""

    line: int
    target: Module
    says_crate: bool
    in_tests: bool


@dataclass(frozen=True)
class SourceFile:
    path: Path
    module: Module
    text: str
    code: str

    @property
    def layer(self) -> str:
        return self.module[0]

    def place(self, offset: int) -> str:
        return f"{self.path}:{line_at(self.code, offset)}"


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def read(path: Path, source: Path) -> SourceFile:
    parts = path.relative_to(source).with_suffix("").parts
    module = parts[:-1] if parts[-1] == "mod" else parts
    text = path.read_text(encoding="utf-8")
    code = NOT_CODE.sub(lambda found: "\n" * found[0].count("\n"), text)
    return SourceFile(path, module, text, code)


def read_tree(tokens: list[str], start: int) -> tuple[list[Module], int]:
    """The paths of `a::{b, c::d}`, and the index of the token after it."""
    if tokens[start] != "{":
        if tokens[start + 1] != "::":
            return [(tokens[start],)], start + 1
        tails, end = read_tree(tokens, start + 2)
        return [(tokens[start], *tail) for tail in tails], end
    paths: list[Module] = []
    index = start + 1
    while tokens[index] != "}":
        branch, index = read_tree(tokens, index)
        paths += branch
        if tokens[index] == "as":
            index += 2
        if tokens[index] == ",":
            index += 1
    return paths, index + 1


def resolve(path: Module, module: Module) -> Module:
    for segment in path:
        if segment == "crate":
            module = ()
        elif segment == "super":
            module = module[:-1]
        elif segment != "self":
            module = (*module, segment)
    return module


def uses(file: SourceFile) -> Iterator[Use]:
    found = list(TOKEN.finditer(file.code))
    tokens = [token[0] for token in found] + [""]
    # For each open brace, the module that its inside belongs to.
    modules = [file.module]
    index = 0
    while index < len(found):
        token = tokens[index]
        if token in ("crate", "super", "self") and tokens[index + 1] == "::":
            line = line_at(file.code, found[index].start())
            paths, index = read_tree(tokens, index)
            for path in paths:
                yield Use(line, resolve(path, modules[-1]), token == "crate", "tests" in modules[-1])
            continue
        if token == "{" and tokens[index - 2] == "mod":
            modules.append((*modules[-1], tokens[index - 1]))
        elif token == "{":
            modules.append(modules[-1])
        elif token == "}":
            modules.pop()
        index += 1


def check_top(source: Path) -> Iterator[str]:
    entries = [entry for entry in sorted(source.iterdir()) if entry.name not in ("lib.rs", "main.rs")]
    for entry in entries:
        if entry.stem not in LAYERS:
            yield f"{entry}: this is not a layer; put it in one of {', '.join(LAYERS)}"
    root = read(source / "lib.rs", source)
    if len(re.findall(r"\bmod \w+", root.code)) > MOST_TOP_MODULES:
        yield f"{root.path}: there are more than {MOST_TOP_MODULES} modules at the top"
    yield from check_unused_code(root)


def check_unused_code(file: SourceFile) -> Iterator[str]:
    for found in re.finditer(r"#!?\[[^\]]*\b(dead_code|unused\w*)\b", file.code):
        yield f'{file.place(found.start())}: put unused code behind `#[cfg(feature = "sidecar")]`, or delete it'


def check_imports(file: SourceFile) -> Iterator[str]:
    own_rank = LAYERS.index(file.layer)
    for use in uses(file):
        place = f"{file.path}:{use.line}"
        layer = use.target[0] if use.target else "*"
        if layer not in LAYERS:
            yield f"{place}: `crate::{layer}` goes through the root; name the layer that defines it"
        elif LAYERS.index(layer) > own_rank:
            yield f"{place}: `{file.layer}` may not use `{layer}`, which comes after it"
        elif layer != file.layer and not use.says_crate:
            yield f"{place}: write `crate::{layer}` to use another layer"
    for crate, first_layer in CRATES.items():
        found = re.search(rf"\b{crate}(_\w+)?::|\buse {crate}\b", file.code)
        if found and own_rank < LAYERS.index(first_layer):
            yield f"{file.place(found.start())}: `{crate}` belongs in `{first_layer}` or later"


def check_cycles(files: list[SourceFile]) -> Iterator[str]:
    """The modules directly under a layer import each other one way, too. Unit tests may use any of them."""
    modules = {file.module[:2] for file in files if len(file.module) > 1}
    imports: dict[Module, dict[Module, str]] = {module: {} for module in sorted(modules)}
    for file in files:
        own = file.module[:2]
        for use in uses(file):
            other = use.target[:2]
            if own in modules and other in modules and other != own and other[0] == own[0] and not use.in_tests:
                imports[own].setdefault(other, f"{file.path}:{use.line}")
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        cycle: list[Module] = error.args[1]
        for used, user in itertools.pairwise(cycle):
            yield f"{imports[user][used]}: `{'::'.join(user)}` imports `{'::'.join(used)}`, which closes a cycle"


def check_added_methods(files: list[SourceFile]) -> Iterator[str]:
    """A later layer may add methods to the engine's two main types. A call of one needs no import, so look for it."""
    first_ranks: dict[str, int] = {}
    added: set[str] = set()
    for file in files:
        rank = LAYERS.index(file.layer)
        for name in re.findall(r"\bfn (\w+)", file.code):
            first_ranks[name] = min(rank, first_ranks.get(name, rank))
        for block in re.findall(r"^impl (?:Policy|Snapshot) \{$.*?^\}", file.code, re.MULTILINE | re.DOTALL):
            added.update(re.findall(r"\bfn (\w+)", block))
    for file in files:
        for call in re.finditer(r"(\w*)\s*(\.|::)(\w+)\(", file.code):
            receiver, separator, name = call.groups()
            is_engine_receiver = receiver.lower() in ("self", "policy", "snapshot")
            if not is_engine_receiver and (separator == "::" or name in STANDARD_METHODS):
                continue
            if name in added and first_ranks[name] > LAYERS.index(file.layer):
                layer = LAYERS[first_ranks[name]]
                yield f"{file.place(call.start())}: `{name}` is from `{layer}`, which comes after `{file.layer}`"


def check(source: Path) -> list[str]:
    errors = list(check_top(source))
    files = [read(path, source) for path in sorted(source.rglob("*.rs"))]
    files = [file for file in files if file.layer in LAYERS]
    for file in files:
        if not file.text.startswith("//!"):
            errors.append(f"{file.path}:1: open the file with a sentence on its job")
        errors += check_imports(file)
        errors += check_unused_code(file)
    errors += check_cycles(files)
    errors += check_added_methods(files)
    return errors


def main() -> int:
    errors = check(Path(__file__).resolve().parent.parent / "src")
    for error in errors:
        print(error, file=sys.stderr)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
