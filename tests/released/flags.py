"""Reads every command's flags and arguments out of its help."""

import functools
import re

from programs import output_of, run

# What opens an entry of the long help. Its description is indented further.
ENTRY = re.compile(r"^ {2,6}(?=[-<\[])", re.MULTILINE)
FLAG = re.compile(r"(?:(?P<short>-\w), )?(?P<long>--[\w-]+)(?P<value> <)?")


def facts(command=()):
    """Lines such as `serve --listen default 127.0.0.1:9191`, for a command and all below it."""
    # The default image has the version for its tag.
    text = output_of(run(*command, "--help")).replace(version(), "VERSION")
    name = " ".join(["scopegate", *command])
    found = {name}
    position = 0
    for block in ENTRY.split(text)[1:]:
        # The entry ends where the next heading starts.
        entry = " ".join(re.split(r"\n(?=\S)", block)[0].split())
        if flag := FLAG.match(entry):
            subject = f"{name} {flag['long']}"
            found.add(f"{subject} {'takes a value' if flag['value'] else 'is a switch'}")
            if flag["short"]:
                found.add(f"{subject} short {flag['short']}")
        else:
            position += 1
            subject = f"{name} argument {position}"
            found.add(subject)
            if entry.startswith("["):
                found.add(f"{subject} is optional")
            if entry.split()[0].endswith("..."):
                found.add(f"{subject} repeats")
        found |= {f"{subject} {note}" for note in notes(entry)}

    for subcommand in subcommands(text):
        found |= facts((*command, subcommand))
    return found


@functools.cache
def version():
    return output_of(run("--version")).split()[-1]


def notes(entry):
    """What the brackets in an entry say. A default that is given in words is left out."""
    for kind, value in re.findall(r"\[(env|default): (\S+)\]", entry):
        yield f"{kind} {value}"
    for kind, values in re.findall(r"\[(alias|possible value)e?s?: ([^\]]+)\]", entry):
        yield from (f"{kind} {value}" for value in values.split(", "))
    # Values that have descriptions are listed one to a line.
    _, _, listed = entry.partition("Possible values:")
    yield from (f"possible value {value}" for value in re.findall(r" - ([\w-]+)", listed))


def subcommands(text):
    section = text.partition("\nCommands:\n")[2].partition("\n\n")[0]
    return [name for name in re.findall(r"^  ([\w-]+)", section, re.MULTILINE) if name != "help"]
