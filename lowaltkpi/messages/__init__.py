"""Every sentence and label that reaches a report, in English and Simplified Chinese.

The key `area.name` is the table `[name]` of `area.toml` in this folder. Its `en` and `zh` are
`str.format` templates with the same fields.
"""

import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

Language = Literal["en", "zh"]


class Text(NamedTuple):
    """One plain-text message in both languages."""

    en: str
    zh: str

    def __str__(self) -> str:
        return self.en

    def to(self, language: Language) -> str:
        return self.zh if language == "zh" else self.en


@cache
def catalogue(area: str) -> dict[str, dict[str, str]]:
    return tomllib.loads(files(__name__).joinpath(f"{area}.toml").read_text(encoding="utf-8"))


def say(key: str, /, **fields: object) -> Text:
    """Fill in a message. A field that is itself a Text appears in the matching language."""
    area, name = key.split(".", 1)
    entry = catalogue(area)[name]

    def fill(language: Language) -> str:
        return entry[language].format_map(
            {k: v.to(language) if isinstance(v, Text) else v for k, v in fields.items()}
        )

    return Text(fill("en"), fill("zh"))


def joined(parts: Iterable[Text | str], en: str = ", ", zh: str = "、") -> Text:
    """A list in words. A plain string, such as a name, is the same in both languages."""
    texts = [part if isinstance(part, Text) else Text(part, part) for part in parts]
    return Text(en.join(text.en for text in texts), zh.join(text.zh for text in texts))


def sentences(parts: Iterable[Text | None]) -> Text:
    """A paragraph that says each sentence once."""
    return joined(dict.fromkeys(filter(None, parts)), " ", "")


def remarks(parts: Iterable[Text | None]) -> Text | None:
    """`sentences`, or None when there is nothing to say."""
    paragraph = sentences(parts)
    return paragraph if paragraph.en else None
