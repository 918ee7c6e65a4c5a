"""A prediction held to account: the predicted change beside the one that was then measured."""

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.compare import Comparison
from lowaltkpi.advice.whatif.forecast import whatif
from lowaltkpi.advice.whatif.kept import latest_whatif
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.store.campaign import Campaign

PREDICTED = {
    "predicted_change": "after",
    "predicted_low": "after_low",
    "predicted_high": "after_high",
}
COLUMNS = (*PREDICTED, "is_as_predicted")
_KEYS = ["layer_m", "measure"]


def with_prediction(a: Campaign, b: Campaign, found: Comparison) -> Comparison:
    """The rows gain `COLUMNS`, which are null where nothing was predicted.

    A change `is_as_predicted` when the two differ by no more than their intervals, added in
    quadrature, allow.
    """
    prediction, notes = _prediction(a, b)
    rows = found.rows.assign(**dict.fromkeys(PREDICTED, np.nan))
    if prediction is not None:
        own = found.rows[_KEYS].merge(prediction.drop_duplicates(_KEYS), "left", _KEYS)
        for name, column in PREDICTED.items():
            rows[name] = (own[column] - own["before"]).astype(float).round(2) + 0.0
    error = rows["change"] - rows["predicted_change"]
    # The prediction's interval may be cut short on one side, at the end of a measure's range.
    edge = rows["predicted_high"].where(error > 0, rows["predicted_low"])
    allowed = np.hypot(rows["change_high"] - rows["change"], edge - rows["predicted_change"])
    is_near = (error.abs() <= allowed + 1e-9).astype("boolean")
    rows["is_as_predicted"] = is_near.mask(np.isnan(allowed))
    if judged := int(rows["is_as_predicted"].count()):
        notes.append(say("outturn.held", count=int(rows["is_as_predicted"].sum()), total=judged))
    return Comparison(rows, [*found.notes, *(note.to(a.settings.lang) for note in notes)])


def _prediction(a: Campaign, b: Campaign) -> tuple[pd.DataFrame | None, list[Text]]:
    """The one kept with `a`; else, where the cell tables differ, the what-if of `a` with `b`'s."""
    names = {"a": a.name, "b": b.name}
    if (kept := latest_whatif(a)) is not None:
        made = {str(key): value for key, value in kept.attrs.items()}
        return kept, [say("outturn.kept", **names, **made)]
    if a.cells.empty or b.cells.empty or a.cells.equals(b.cells):
        return None, []
    try:
        return whatif(a, b.cells).rows, [say("outturn.made", **names)]
    except InputError:
        return None, [say("outturn.refused", **names)]
