"""Refusals and the terminal's messages in Chinese.

As with gettext, the code says them in English, which is also how they are stored and how scripts
meet them. They are translated as they are shown, by the templates of `terminal.zh.toml` and of
the other messages. What matches none, such as a library's own words, stays as it is.
"""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files
from string import Formatter
from typing import NamedTuple

from lowaltkpi.messages import Text, catalogue

CATALOGUE = "terminal.zh.toml"
_LONGEST_TEXT = 2000


class _Template(NamedTuple):
    literals: list[str]
    fields: list[str]
    chinese: str


def in_both(english: str) -> Text:
    return Text(english, in_chinese(english))


@lru_cache(4096)
def in_chinese(english: str) -> str:
    """The template with the most words of its own is taken, and its fields are translated too."""
    text = english.strip()
    for template in _templates() if len(text) <= _LONGEST_TEXT else ():
        if not all(literal in text for literal in template.literals):
            continue
        if found := re.fullmatch("(.*?)".join(map(re.escape, template.literals)), text, re.DOTALL):
            values = dict(zip(template.fields, map(_field, found.groups()), strict=True))
            literals, fields = _parts(template.chinese)
            filled = "".join(
                literal + values.get(name, "")
                for literal, name in zip(literals, [*fields, ""], strict=True)
            )
            return english.replace(text, filled)
    return english


def _field(value: str) -> str:
    """A single word may be a user's name for something."""
    return in_chinese(value) if " " in value.strip() or value in terminal_catalogue() else value


@cache
def terminal_catalogue() -> dict[str, str]:
    return tomllib.loads(files("lowaltkpi.messages").joinpath(CATALOGUE).read_text("utf-8"))


@cache
def _templates() -> list[_Template]:
    names = sorted(entry.name for entry in files("lowaltkpi.messages").iterdir())
    areas = [name.removesuffix(".toml") for name in names if re.fullmatch(r"\w+\.toml", name)]
    # Of the report's messages, only whole sentences reach the terminal.
    pairs = {
        entry["en"]: entry["zh"]
        for area in areas
        for entry in catalogue(area).values()
        if entry["en"].endswith(".") and len(re.findall(r"(?<![{\w])[a-z]{2,} ", entry["en"])) > 2
    }
    found = [_Template(*_parts(en), zh) for en, zh in (pairs | terminal_catalogue()).items()]
    return sorted(found, key=lambda template: -sum(map(len, template.literals)))


def _parts(template: str) -> tuple[list[str], list[str]]:
    """The text around the fields, and the fields' names; those with none count from 0."""
    literals, fields = [""], list[str]()
    for literal, name, _, _ in Formatter().parse(template):
        literals[-1] += literal
        if name is not None:
            fields.append(name or str(len(fields)))
            literals.append("")
    return literals, fields


def refusal(file: str | None, place: str | None, cause: str, remedy: str) -> str:
    """What `InputError` prints, in Chinese."""
    where = "，".join(filter(None, (file, place and in_chinese(place))))
    problem = "".join(f"{in_chinese(part).rstrip('.。')}。" for part in (cause, remedy))
    return f"{where}：{problem}" if where else problem
