"""What a reader assumed, repaired or dropped, kept so that the report can list it."""

from dataclasses import dataclass, field
from typing import Literal, SupportsInt

from lowaltkpi.errors import legible
from lowaltkpi.messages import say


@dataclass
class Notes:
    """Rows of the `notes` table. A key names a message, which may use the field `count`."""

    rows: list[dict[str, object]] = field(default_factory=list)

    def assume(self, key: str, /, **fields: object) -> None:
        """Record a default that stood in for something the files do not state."""
        self._add("assumption", key, None, fields)

    def count(self, key: str, count: SupportsInt, /, **fields: object) -> None:
        """Record how many rows or values had a fault; nothing when none had."""
        if int(count):
            self._add("quality", key, int(count), fields)

    def _add(
        self,
        kind: Literal["assumption", "quality"],
        key: str,
        count: int | None,
        fields: dict[str, object],
    ) -> None:
        shown = {name: legible(v) if isinstance(v, str) else v for name, v in fields.items()}
        message = say(key, count=count, **shown)
        row: dict[str, object] = {"kind": kind, "code": key, "row_count": count, "message": message}
        if row not in self.rows:
            self.rows.append(row)
