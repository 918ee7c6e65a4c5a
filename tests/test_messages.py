import re
from string import Formatter

import pytest

from lowaltkpi.messages import Text, catalogue, say
from tests.support import ROOT

AREAS = sorted(
    path.stem for path in (ROOT / "lowaltkpi" / "messages").glob("*.toml") if "." not in path.stem
)
SOURCE = "\n".join(
    path.read_text(encoding="utf-8")
    for folder in ("lowaltkpi", "dashboards", "pipelines")
    for path in (ROOT / folder).rglob("*.py")
)


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


@pytest.mark.parametrize("area", AREAS)
def test_both_languages_say_the_same_things(area):
    for name, entry in catalogue(area).items():
        assert entry.keys() == {"en", "zh"}, name
        assert fields(entry["en"]) == fields(entry["zh"]), name
        if len(re.findall(r"(?<![{_\w])[a-z]{4,}\b(?![_}:])", entry["en"])) > 2:
            assert re.search("[一-鿿]", entry["zh"]), f"{name} is not translated"


def test_every_message_that_the_code_names_exists():
    keys = re.findall(r'\b(?:say|assume|count)\(\s*"(\w+)\.([\w.-]+)"', SOURCE)
    assert keys
    assert [key for key in keys if key[1] not in catalogue(key[0])] == []


def test_a_field_that_is_a_message_follows_the_language():
    text = say("history.index_title", campaign=Text("one", "一"))
    assert "one" in text.en and "一" in text.zh
