"""SSB 1+X beams and mechanical tilt for a set of flight heights (§5.1, Table 4, §5.5)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from lowaltkpi.messages import Text, say
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG
from lowaltkpi.standard.planning_tables import BeamScheme, beam_schemes

_ROUNDING_DEG = 1e-9


def uptilt_deg(
    height_m: float,
    mast_height_m: float,
    distance_m: float,
    mechanical_downtilt_deg: float = 0.0,
    beamwidth_deg: float = X_BEAMWIDTH_DEG,
) -> float:
    """arctan((H − h)/D) + mechanical downtilt − β/2 (§5.1), measured from the panel's normal.

    It puts a half-power point on the cell edge at that height. With no mechanical downtilt it is
    the mechanical uptilt of a dedicated network (§5.5).
    """
    edge_deg = math.degrees(math.atan2(height_m - mast_height_m, distance_m))
    return edge_deg + mechanical_downtilt_deg - beamwidth_deg / 2.0


@dataclass(frozen=True)
class Beam:
    """One X beam, aimed for the highest of its heights."""

    heights_m: tuple[float, ...]
    uptilt_deg: float
    mechanical_uptilt_deg: float

    @property
    def digital_downtilt_deg(self) -> float:
        """The setting in the terms of Table 4."""
        return -self.uptilt_deg


@dataclass(frozen=True)
class BeamPlan:
    """`beams` run from the lowest up. `scheme` is None where no scheme of Table 4 reaches them.

    A dedicated network then tilts the panel up by `dedicated_uptilt_deg`, and needs
    `dedicated_scheme` too if there are several beams. Both are None where one panel cannot do it.
    """

    beams: tuple[Beam, ...]
    scheme: BeamScheme | None
    dedicated_uptilt_deg: float | None
    dedicated_scheme: BeamScheme | None

    @property
    def verdict(self) -> Text:
        """The scheme and setting, or why there is none and what to do instead."""
        count = len(self.beams)
        if self.scheme:
            return say(
                "planning.beam_scheme",
                count=count,
                scheme=self.scheme.name,
                number=self.scheme.number,
                tilts=listed_deg(beam.digital_downtilt_deg for beam in self.beams),
            )
        needed = listed_deg(beam.uptilt_deg for beam in self.beams)
        if self.dedicated_uptilt_deg is None:
            tilts = listed_deg(beam.mechanical_uptilt_deg for beam in self.beams)
            return say("planning.beam_several_panels", count=count, needed=needed, tilts=tilts)
        if self.dedicated_scheme is None:
            return say("planning.beam_dedicated", needed=needed, uptilt=self.dedicated_uptilt_deg)
        main_deg, *x_deg = (self.dedicated_uptilt_deg - b.mechanical_uptilt_deg for b in self.beams)
        return say(
            "planning.beam_dedicated_scheme",
            needed=needed,
            uptilt=self.dedicated_uptilt_deg,
            scheme=self.dedicated_scheme.name,
            main=listed_deg([main_deg]),
            tilts=listed_deg(x_deg),
        )


def plan_beams(
    heights_m: Iterable[float],
    mast_height_m: float,
    distance_m: float,
    mechanical_downtilt_deg: float = 0.0,
    beamwidth_deg: float = X_BEAMWIDTH_DEG,
) -> BeamPlan:
    """The fewest X beams that hold every height at the cell edge, and the smallest scheme for them.

    Heights whose elevations at the edge lie within one beamwidth share a beam.
    """
    beams: list[Beam] = []
    for height_m in sorted(set(heights_m), reverse=True):
        level_deg = uptilt_deg(height_m, mast_height_m, distance_m, 0.0, beamwidth_deg)
        if beams and beams[0].mechanical_uptilt_deg - level_deg <= beamwidth_deg:
            top = beams[0]
            beams[0] = Beam((height_m, *top.heights_m), top.uptilt_deg, top.mechanical_uptilt_deg)
        else:
            beams.insert(0, Beam((height_m,), level_deg + mechanical_downtilt_deg, level_deg))
    scheme = scheme_for([beam.uptilt_deg for beam in beams])
    return BeamPlan(tuple(beams), scheme, *_dedicated(beams))


def scheme_for(uptilts_deg: list[float]) -> BeamScheme | None:
    """The first scheme of Table 4 with enough X beams, whose range holds all these uptilts."""
    for scheme, low_deg, high_deg in _uptilt_ranges(len(uptilts_deg)):
        if all(low_deg - _ROUNDING_DEG <= t <= high_deg + _ROUNDING_DEG for t in uptilts_deg):
            return scheme
    return None


def _uptilt_ranges(beam_count: int) -> list[tuple[BeamScheme, float, float]]:
    return [
        (scheme, -scheme.x_max_downtilt_deg, -scheme.x_min_downtilt_deg)
        for scheme in beam_schemes()
        if scheme.x_beam_count >= beam_count
        and scheme.x_max_downtilt_deg is not None
        and scheme.x_min_downtilt_deg is not None
    ]


def _dedicated(beams: list[Beam]) -> tuple[float | None, BeamScheme | None]:
    """The least uptilt at which the main beam holds the lowest heights, and X beams the rest."""
    main_deg, *x_deg = (beam.mechanical_uptilt_deg for beam in beams)
    if not x_deg:
        return main_deg, None
    for scheme, low_deg, high_deg in _uptilt_ranges(len(x_deg)):
        least_deg = max(main_deg + scheme.min_downtilt_deg, x_deg[-1] - high_deg)
        if least_deg <= min(main_deg + scheme.max_downtilt_deg, x_deg[0] - low_deg):
            return least_deg, scheme
    return None, None


def listed_deg(angles_deg: Iterable[float]) -> str:
    return ", ".join(f"{angle:z.1f}°" for angle in angles_deg).replace("-", "−")
