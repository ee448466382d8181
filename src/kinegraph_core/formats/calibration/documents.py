"""Turns TOML, YAML, JSON or XML into nested tables and lists, within limits that no calibration nears."""

import re
import tomllib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.calibration.tables import MAX_DEPTH, TOO_DEEP, Table, Word
from kinegraph_core.formats.text import MEGABYTE, read_text

MAX_BYTES = MEGABYTE


def read_document(path: Path) -> Table:
    """The file's top table. Its syntax is told from its content. An XML element's attributes and children are keys."""
    text = read_text(path, "calibration", limit=MAX_BYTES)
    first = next((line for line in map(str.strip, text.split("\n")) if line and not line.startswith("#")), "")
    if first.startswith("<"):
        syntax, parse = "XML", _xml
    elif re.match(r"\[|[\w.\"' -]+=", first):
        syntax, parse = "TOML", _toml
    else:
        syntax, parse = "YAML", _yaml
    try:
        document = parse(text)
    except (ValueError, LookupError, AssertionError, RecursionError, ElementTree.ParseError) as error:
        cause = " ".join(str(error).split())[:200]
        raise KinegraphError(
            f"The calibration {path} is not valid {syntax}: {cause}. Fix or export it again."
        ) from error
    return document if isinstance(document, dict) else {}


def field(table: Any, *keys: str) -> Any:
    """The value under the first of these keys that a table has, in any letter case; otherwise None."""
    if not isinstance(table, dict):
        return None
    for key in keys:
        for found in (key,) if key in table else table:
            if found.lower() == key.lower():
                return table[found]
    return None


def _toml(text: str) -> Table:
    # The parser's time grows with the square of a dotted key's length.
    if re.search(rf"\[{{{MAX_DEPTH}}}|^[^=#\n.]*(\.[^=#\n.,]*){{{MAX_DEPTH}}}", text, re.MULTILINE):
        raise ValueError(TOO_DEEP)
    return tomllib.loads(re.sub(r"(?i)(=[ \t]*)(true|false)\b", lambda m: m[1] + m[2].lower(), text))


def _yaml(text: str) -> Any:
    # The parser is slow to import, and the native calibration does not need it.
    from kinegraph_core.formats.calibration.yaml_documents import parse_yaml

    return parse_yaml(text)


def _xml(text: str) -> Any:
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise ValueError("it declares a document type or entities, which are not read")
    return _xml_node(ElementTree.fromstring(re.sub(r"(?i)^\s*<\?xml[^>]*>", "", text)), 0)


def _xml_node(element: ElementTree.Element, depth: int) -> Any:
    """Children that share a name become a list, as do OpenCV's nameless ones."""
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if not len(element) and not element.attrib:
        return Word((element.text or "").strip())
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(_xml_node(child, depth + 1))
    if list(children) == ["_"]:
        return children["_"]
    attributes = {key: Word(value) for key, value in element.attrib.items()}
    return attributes | {tag: found if len(found) > 1 else found[0] for tag, found in children.items()}
