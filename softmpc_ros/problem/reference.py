"""The JSON Schema and the table of keys, both made from the declarations in `spec.py`.

In a checkout, `python -m softmpc_ros.problem.reference` brings their files up to date.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from softmpc_ros.problem.expressions import FUNCTIONS
from softmpc_ros.problem.spec import ProblemSpec

_HEADING = "## Keys\n"
_NUMBER_AS_TEXT = rf"^([-+*/^().,0-9eE ]|pi|inf|{'|'.join(FUNCTIONS)})+$"
_LIMITS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}
_FORMS = ("vector", "limits", "matrix", "weight", "set", "table", "expression")
_KINDS = {"string": "text", "integer": "whole number", "boolean": "`true`, `false`"}


def _lenient(node: Any, forms: dict[str, Any]) -> Any:
    """Allow what the loader allows: null for a key that is optional, and numbers such as pi/2.

    A list of topics may also be one topic, or its name. The forms that many keys share move
    into `forms`.
    """
    if isinstance(node, list):
        return [_lenient(item, forms) for item in node]
    if not isinstance(node, dict):
        return node
    if node == {"type": "number"}:
        return {"$ref": "#/$defs/number"}
    result = {
        _LIMITS.get(key, key): _lenient(value, forms)
        for key, value in node.items()
        if key not in ("title", "properties")
    }
    if node.get("title") in _FORMS and "anyOf" in node:
        forms[node["title"]] = {"anyOf": result.pop("anyOf")}
        result["$ref"] = f"#/$defs/{node['title']}"
    if node.get("type") == "array" and "$ref" in node.get("items", {}):
        notes = {note: result.pop(note) for note in ("description", "default") if note in result}
        return {**notes, "anyOf": [result, result["items"], {"type": "string"}]}
    if result.get("type") in ("number", "integer"):
        result |= {"type": [result["type"], "string"], "pattern": _NUMBER_AS_TEXT}
    for key, declared in node.get("properties", {}).items():
        value = _lenient(declared, forms)
        if key not in node.get("required", ()):
            notes = {note: value.pop(note) for note in ("description", "default") if note in value}
            kinds = [kind for kind in value.get("anyOf", [value]) if kind != {"type": "null"}]
            value = {**notes, "anyOf": [*kinds, {"type": "null"}]}
        result.setdefault("properties", {})[key] = value
    return result


def json_schema() -> dict[str, Any]:
    """The schema for editors. Checks that involve two keys, such as shapes, are the loader's."""
    forms = {"number": {"type": ["number", "string"], "pattern": _NUMBER_AS_TEXT}}
    schema = _lenient(ProblemSpec.model_json_schema(), forms)
    schema["$defs"] |= forms
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "softmpc_ros problem", **schema}


def _kind(node: dict[str, Any]) -> str:
    if node.get("title") in _FORMS:
        return str(node["title"])
    if "anyOf" in node:
        return ", ".join(_kind(form) for form in node["anyOf"] if form.get("type") != "null")
    if "enum" in node or "const" in node:
        return ", ".join(f"`{word}`" for word in node.get("enum", [node.get("const")]))
    if "$ref" in node:
        return "section"
    kind: str = node["type"][0] if isinstance(node["type"], list) else node["type"]
    if kind == "array":
        if "$ref" in node["items"]:
            return "list of sections"
        return "list of names" if node["items"].get("type") == "string" else "list"
    return "mapping" if kind == "object" else _KINDS.get(kind, kind)


def _rows(
    section: dict[str, Any], prefix: str, definitions: dict[str, Any], seen: dict[str, str]
) -> Iterator[str]:
    for key, node in section["properties"].items():
        default = node.get("default")
        shown = "" if default is None else "`" + json.dumps(default).strip('"') + "`"
        shown = "required" if key in section.get("required", ()) else shown
        forms = [node, node.get("items", {}), *node.get("anyOf", [])]
        inner = next((form["$ref"].rpartition("/")[2] for form in forms if "$ref" in form), None)
        # Pydantic leaves out a description that repeats the one of the key's class.
        described = node if "description" in node else definitions[str(inner)]
        meaning = described["description"].replace("|", r"\|")
        meaning += f" Keys as in `{seen[inner]}`." if inner in seen else ""
        yield f"| `{prefix}{key}` | {_kind(node)} | {shown} | {meaning} |"
        if inner is not None and inner not in seen:
            seen[inner] = prefix + key + "[]" * ("items" in node)
            yield from _rows(definitions[inner], f"{seen[inner]}.", definitions, seen)


def with_key_table(page: str) -> str:
    """The manual's page, with its last section written anew."""
    schema = ProblemSpec.model_json_schema()
    rows = "\n".join(_rows(schema, "", schema["$defs"], {"DynamicsSpec": "model"}))
    return (
        f"{page.partition(_HEADING)[0]}{_HEADING}\n"
        "<!-- Generated by python -m softmpc_ros.problem.reference -->\n\n"
        f"| Key | Form | Default | Meaning |\n|---|---|---|---|\n{rows}\n"
    )


def main() -> None:
    root = Path(__file__).resolve().parents[2]
    schema, page = root / "config" / "problem.schema.json", root / "docs" / "problem-file.md"
    schema.write_text(json.dumps(json_schema(), indent=1, sort_keys=True) + "\n", "utf-8")
    page.write_text(with_key_table(page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
