"""What the held-out errors in `map_skill` allow a map to claim."""

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.messages import Text, say


def skilled_quantities(skill: pd.DataFrame) -> list[str]:
    """Those on which the map beat both baselines, over all the flying held out."""
    return skill.loc[skill["fold"].isna() & skill["has_skill"].eq(True), "quantity"].tolist()


def has_skill(skill: pd.DataFrame, quantity: str, heights_m: Floats) -> Flags:
    """For each height: overall, and at the nearest height that was held out."""
    rows = skill[skill["quantity"] == quantity]
    if rows.empty:
        return np.zeros(len(heights_m), dtype=bool)
    flags: Flags = rows["has_skill"].to_numpy(bool)[_deciding(rows, heights_m)]
    return flags


def lack_of_skill(skill: pd.DataFrame, quantity: str, heights_m: Floats | None) -> list[Text]:
    """With no heights, only a lack over all the flying is told."""
    name, rows = say(f"prediction.{quantity}"), skill[skill["quantity"] == quantity]
    if rows.empty:
        return [say("prediction.not_measured", quantity=name)]
    deciding = rows.iloc[[0] if heights_m is None else np.unique(_deciding(rows, heights_m))]
    return [
        say(
            "prediction.no_skill" if pd.isna(row["fold"]) else "prediction.no_skill_near",
            quantity=name,
            height=row["height_m"],
            rmse=row["rmse"],
            best=min(row["mean_rmse"], row["nearest_rmse"]),
        )
        for row in deciding[~deciding["has_skill"]].to_dict("records")
    ]


def _deciding(rows: pd.DataFrame, heights_m: Floats) -> Indices:
    """For each height one of a quantity's rows, of which the first is the overall one."""
    if not rows["has_skill"].iloc[0] or rows["held_out"].iloc[0] != "heights":
        return np.zeros(len(heights_m), dtype=np.intp)
    nearest: Indices = np.abs(heights_m[:, None] - rows["height_m"].to_numpy()[1:]).argmin(axis=1)
    return nearest + 1
