import re

from lowaltkpi.messages.terminal import in_chinese, terminal_catalogue
from tests.support import cli
from tests.wording.templates import source_templates


def test_every_refusal_and_message_is_translated():
    lacking = {t: file for t, file in source_templates().items() if t not in terminal_catalogue()}
    assert lacking == {}, "add these to messages/terminal.zh.toml"


def test_a_translation_uses_no_field_that_its_english_lacks():
    for english, chinese in terminal_catalogue().items():
        chinese.format(*["x"] * english.count("{}"))


def test_fields_keep_their_text_and_find_their_places():
    assert in_chinese("Read 21 cells from cells.csv") == "已从 cells.csv 读取 21 个小区"
    assert in_chinese("skipped: {0}.png: it is a document") == "已跳过：{0}.png：它是文档"
    assert in_chinese("words of a library") == "words of a library"


def test_a_refusal_follows_the_flag_and_the_config(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"")
    (tmp_path / "zh.toml").write_text('lang = "zh"', encoding="utf-8")
    for choice in (("--lang", "zh"), ("--config", tmp_path / "zh.toml"), ()):
        ran = cli("ingest", tmp_path / "a.csv", "--store", tmp_path / f"s{len(choice)}", *choice)
        words = re.findall("[a-z]{2,}", ran.err.replace(str(tmp_path / "a.csv"), ""))
        assert ran.code == 2 and "a.csv" in ran.err and bool(words) != bool(choice), ran.err
