"""One result of the design audit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from lowaltkpi.messages import Text, say

Result = Literal["ok", "finding", "not_checked"]

CLAUSES = {
    "deployment_mode": "§3.2",
    "shared_carrier": "§4.2",
    "on_air": "§4.3",
    "site_spacing": "§4.3",
    "mast_height": "§5.3",
    "building_clearance": "§5.3",
    "main_lobe_clear": "§5.3",
    "azimuth": "§5.4",
    "sectors": "§5.4",
    "alignment": "§5.4",
    "tilt": "§5.5",
}
_NAMES_SHOWN = 6


@dataclass(frozen=True)
class Finding:
    check: str
    result: Result
    message: Text
    site: str | None = None
    value: float | None = None
    limit: float | None = None

    def row(self, band: str | None) -> dict[str, object]:
        return {
            "clause": CLAUSES[self.check],
            "check_name": self.check,
            "result": self.result,
            "band": band,
            "site": self.site,
            "value": None if self.value is None else round(float(self.value), 2),
            "threshold": None if self.limit is None else round(float(self.limit), 2),
            "message": self.message,
        }


def unchecked(check: str, lacking: str, count: int) -> list[Finding]:
    """Says how many sites or cells lack what a check needs; nothing when none does."""
    if not count:
        return []
    return [Finding(check, "not_checked", say(f"planning.lacks_{lacking}", count=count))]


def some_of(names: Iterable[object]) -> str:
    listed = list(dict.fromkeys(map(str, names)))
    rest = len(listed) - _NAMES_SHOWN
    return ", ".join(listed[:_NAMES_SHOWN]) + (f" (+{rest})" if rest > 0 else "")
