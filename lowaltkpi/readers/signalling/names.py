"""What an event's name says, by its words: `NRSCellChangeAttempt`, `切换成功`."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from lowaltkpi.settings.fields import Procedure

Stage = Literal["attempt", "success", "failure"]


class Event(NamedTuple):
    """With no `stage`, the name says only that the procedure took place."""

    kind: Procedure
    stage: Stage | None
    rat: str | None


# Steps before a procedure, and figures about procedures.
_NO_PROCEDURE = re.compile(
    r"\b(?:prep\w*|meas\w*|report|event ?[ab] ?\d|[ab] ?[1-6]|delay|latency|interruption|interval"
    r"|rate|ratio|count|time(?! ?out)|duration|ping ?pong|frequent\w*|miss\w*|cancel\w*|no|not"
    r"|prach|rach|msg ?\d|cause|candidate)\b"
    r"|准备|测量|时延|间隔|率|次数|乒乓|频繁|取消|未(?!成功|完成)"
)
_SECONDARY = r"(?:\b(?:scg|sg ?nb|sn|ps ?cell|nrs ?cell|en ?dc)\b|辅站|辅节点|辅小区组|辅基站)"
# The first that fits gives the kind.
_KINDS: tuple[tuple[Procedure, str], ...] = (
    ("reestablishment", r"\bre ?est|重建"),
    ("reselection", r"\bre ?sel|重选"),
    ("scg_addition", rf"(?=.*{_SECONDARY}).*(?:\badd|添加|增加)"),
    ("scg_change", rf"(?=.*{_SECONDARY}).*(?:\bchange|\bmod|\bho\b|hand ?over|变更|修改|切换)"),
    ("scg_failure", rf"(?=.*{_SECONDARY}).*(?:\bfail|\brlf\b|abnormal|失败|异常)"),
    ("handover", r"\bho\b|\bhand ?(?:over|off)|切换"),
    (
        "radio_link_failure",
        r"\brlf\b|radio link fail|无线链路失败"
        r"|random access problem|\bt ?310 expir|rlc max num retx",
    ),
)
_STAGES: tuple[tuple[Stage, str], ...] = (
    (
        "failure",
        r"\bfail|\bunsucc|\breject|\btime ?out|\bexpir|\babort|失败|拒绝|超时|未成功|未完成|不成功",
    ),
    ("success", r"\bsuc|\bcomplete|\bcmp\b|\bok\b|成功|完成"),
    ("attempt", r"\batt|\bstart|\bbegin|\breq|\bcommand|\bcmd\b|尝试|请求|开始|发起|命令"),
)
_YES, _NO = (
    ("1", "true", "yes", "y", "pass", "是"),
    ("0", "false", "no", "n", "nok", "not ok", "否"),
)
_RATS = (("NR", r"\b(?:nr|nrs|5 g|sa|gnb|g node ?b)\b"), ("LTE", r"\b(?:lte|4 g|e ?utran?)\b"))
# Abbreviations that tools run together, as in `LTEIntraFreqHOSuc` and `NRSCGFailure`.
_ABBREVIATIONS = re.compile(
    r"NRSCell|PSCell|SgNB|ENDC|LTE|NR|RRC|SCG|RLF|EUTRAN?"
    r"|(?:(?<![A-Z])|(?<=LTE)|(?<=NR))HO(?![A-Z]{2})|HO(?=[A-Z][a-z])"
)
_EVENT_HEADER = re.compile(
    r"(?:(?:ms \d|all|call|event|rrc|l 3|nr|lte|[45] g|signal+ing|key) )*"
    r"(?:events?(?: (?:name|type|list))?|(?:信令|关键)?事件(?:名称|名|类型|列表)?)"
    r"(?: (?:nr|lte|[45] g))*"
)


def _words(text: str) -> str:
    """In lower case, with a space between words however they were joined."""
    text = unicodedata.normalize("NFKC", text)
    if not text.isupper() or not re.search(r"[\W_]", text):
        text = _ABBREVIATIONS.sub(lambda found: f" {found[0].lower()} ", text)
    text = text.replace("nrscell", "nrs cell")
    pattern = r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\dA-Za-z_]+"
    return " ".join(re.findall(pattern, text)).lower()


def _rat(words: str) -> str | None:
    named = [rat for rat, pattern in _RATS if re.search(pattern, words)]
    return named[0] if len(named) == 1 else None


@lru_cache(maxsize=4096)
def event_of(name: str) -> Event | None:
    """None for a name that is no step of a procedure of mobility, such as a measurement report."""
    words = _words(name)
    kind = next((kind for kind, pattern in _KINDS if re.search(pattern, words)), None)
    # What follows a failure's name is its cause, in any words.
    if kind is None or _NO_PROCEDURE.search(re.split(r"\bfail|失败(?!率|次数)|未成功", words)[0]):
        return None
    if re.search(r"\bfail\w* (?:rate|ratio|count)\b|\b(?:gsm|umts|wcdma|[23] g)\b", words):
        return None
    stage = next((stage for stage, pattern in _STAGES if re.search(pattern, words)), None)
    if kind in ("scg_failure", "radio_link_failure"):
        stage = "failure"
    elif kind == "reestablishment" and re.search(r"\b(?:request|req)\b|请求", words):
        # The request gives its cause, which is a failure, and is not one itself.
        stage = "attempt"
    return Event(kind, stage, "NR" if kind.startswith("scg") else _rat(words))


@lru_cache(maxsize=256)
def outcome_of(cell: str) -> bool | None:
    """From a column of outcomes. Of numbers only 1 and 0 are known, as others may be codes."""
    words = _words(cell.removesuffix(".0"))
    if words in _YES or words in _NO:
        return words in _YES
    stage = next((stage for stage, pattern in _STAGES if re.search(pattern, words)), None)
    return {"success": True, "failure": False}.get(stage or "")


def names_in(cell: str) -> list[str]:
    """A tool may list all the events of a row in one cell."""
    return [name for part in re.split(r"[;|\n；、]", cell) if (name := part.strip())]


@lru_cache(maxsize=16_384)
def event_field(header: str) -> str | None:
    """The quantity of a column of event names: `event`, `nr_event` or `lte_event`."""
    if "vent" not in header.lower() and "事件" not in header:
        return None
    words = _words(header)
    if not _EVENT_HEADER.fullmatch(words):
        return None
    rat = _rat(words)
    return f"{rat.lower()}_event" if rat else "event"
