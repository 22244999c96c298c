"""A study as plain tables: to and from TOML, joined and taken apart."""

import datetime
import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bayes_adt.errors import InputError

Tables = dict[str, Any]
_OF_TABLES = ("stress", "factor", "fleet", "quantity", "plan")
"""Their own tables are written under headers, and not in braces."""


def quoted(value: Any) -> str:
    """JSON's strings and numbers are TOML's too."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{quoted(k)} = {quoted(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(quoted, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def bare_key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else quoted(name)


def _section(header: str, table: Mapping[str, Any], nests: bool) -> list[str]:
    inner = {name: each for name, each in table.items() if nests and isinstance(each, Mapping)}
    lines = [f"{bare_key(k)} = {quoted(v)}\n" for k, v in table.items() if k not in inner]
    sections = ["".join([f"[{header}]\n" if header else "", *lines])] if lines else []
    for name, each in inner.items():
        own = f"{header}.{bare_key(name)}" if header else bare_key(name)
        sections += _section(own, each, not header and name in _OF_TABLES)
    return sections


def as_toml(tables: Mapping[str, Any]) -> str:
    return "\n".join(_section("", tables, nests=True))


def _with_slashes(found: re.Match[str]) -> str:
    """A path's backslashes may be single, or each doubled as TOML would have them."""
    path = found[0]
    if path[0] == "'":
        return path.replace("\\", "/")
    separator = r"\\(?!u[0-9a-fA-F]{4})"
    is_doubled = not re.search(separator, path.replace("\\\\", ""))
    return path.replace("\\\\", "/") if is_doubled else re.sub(separator, "/", path)


def from_toml(text: str, name: str) -> Tables:
    text = re.sub(
        r"(?m)^\s*(?:file|past_fits)\s*=\s*(?:\[[^\]]*\]|.*)",
        lambda line: re.sub(r"\"[^\"]*\"|'[^']*'", _with_slashes, line[0]),
        text.replace("\r\n", "\n").replace("\r", "\n"),
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        quotes = ' Use straight quotation marks: ".' if re.search("[“”„‘’]", text) else ""
        raise InputError(f"{name} is not valid TOML: {error}.{quotes}") from None


def typed_value(text: str) -> Any:
    """A number or a date, if the text is one in TOML. Else the text, for the study to refuse."""
    text = text.strip().replace("−", "-")
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text) if re.search(r"\d", text) else text
    with suppress(ValueError):
        return datetime.date.fromisoformat(text)
    return text


def given(table: Mapping[str, Any]) -> Tables:
    """Without the keys that hold nothing, at any depth."""
    inner = {k: given(v) if isinstance(v, Mapping) else v for k, v in table.items()}
    return {name: each for name, each in inner.items() if each not in (None, "", [], {})}


def value_at(tables: Mapping[str, Any], *path: str) -> Any:
    value: Any = tables
    for key in path:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def merged(first: Mapping[str, Any], second: Mapping[str, Any], where: str = "") -> Tables:
    """Both together. No key may stand in both."""
    tables = dict(first)
    for name, each in second.items():
        if isinstance(each, Mapping) and isinstance(first.get(name), Mapping):
            each = merged(first[name], each, f"{where}{name}.")
        elif name in first:
            raise InputError(f"{where}{name} has a field of its own above. Set it there.")
        tables[name] = each
    return tables


def beyond(whole: Mapping[str, Any], part: Mapping[str, Any]) -> Tables:
    """The keys of `whole` that `part` lacks."""
    rest = {name: each for name, each in whole.items() if name not in part}
    for name, each in whole.items():
        if isinstance(each, Mapping) and isinstance(part.get(name), Mapping):
            rest[name] = beyond(each, part[name])
    return {name: each for name, each in rest.items() if each != {}}
