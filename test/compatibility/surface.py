"""The names that programs rely on. At a release, store what this prints beside its samples."""

import importlib
import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import yaml

import softmpc_ros
from softmpc_ros import cli
from softmpc_ros.nodes import declarations
from softmpc_ros.runtime import tunables

MODULES = (
    *("", ".cli", ".design", ".errors", ".formulations.program", ".problem", ".simulation"),
    *(".solvers", ".solvers.base", ".solvers.layout"),
)


def arguments(function):
    """In order. `*` marks one that must be named, and `=` one that may be left out."""
    return " ".join(
        "*" * (p.kind >= p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    )


def members(kind):
    found = {field.name: None for field in fields(kind)} if is_dataclass(kind) else {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("softmpc_ros"):
            found |= {name: getattr(kind, name, None) for name in vars(base)}
    return {name: each for name, each in found.items() if name == "__init__" or name[0] != "_"}


def python():
    found = {}
    for module in (importlib.import_module(f"softmpc_ros{name}") for name in MODULES):
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for name in getattr(module, "__all__", [name for name in own if name[0] != "_"]):
            found[f"{module.__name__}:{name}"] = thing = getattr(module, name)
            if inspect.isclass(thing):
                found |= {f"{module.__name__}:{name}.{k}": v for k, v in members(thing).items()}
    return {name: arguments(v) if inspect.isfunction(v) else None for name, v in found.items()}


def flags():
    found = {}
    for verb in cli.VERBS:
        parser = cli._parser(verb)._subparsers._group_actions[0].choices[verb]
        found[verb] = " ".join(flag for each in parser._actions for flag in each.option_strings)
    return found


def parameters():
    tables = {name: table for name, table in vars(declarations).items() if isinstance(table, dict)}
    found = {name: " ".join(table) for name, table in tables.items() if name.isupper()}
    live = tunables(softmpc_ros.load_problem("four_tank"))
    return found | {"live": " ".join(each.key for each in live)}


def messages():
    """The fields and constants, which make up a type's hash."""
    package = Path(softmpc_ros.__file__).parent
    files = [*package.glob("msg/*.msg"), *package.parent.glob("msg/*.msg")]
    texts = {file.stem: re.sub("#.*", "", file.read_text()) for file in sorted(files)}
    return {
        name: "; ".join(" ".join(line.split()) for line in text.splitlines() if line.strip())
        for name, text in texts.items()
    }


if __name__ == "__main__":
    print(yaml.safe_dump({f.__name__: f() for f in (python, flags, parameters, messages)}), end="")
