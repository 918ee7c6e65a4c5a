"""Everything that is predicted of one route, as rows. None of it is a verdict."""

from dataclasses import dataclass

from lowaltkpi.acceptance.services import all_services, chosen_services
from lowaltkpi.arrays import Row
from lowaltkpi.messages import Text, say
from lowaltkpi.prediction.clearance import Profile
from lowaltkpi.prediction.cruise import candidate_heights_m, height_rows
from lowaltkpi.prediction.predictor import Predictor
from lowaltkpi.prediction.route import Forecast, Track, track_of
from lowaltkpi.prediction.skill import has_skill
from lowaltkpi.prediction.survey import Points
from lowaltkpi.settings import Settings


@dataclass(frozen=True)
class ScoredRoute:
    track: Track
    services: list[Row]
    stretches: list[Row]
    heights: list[Row]
    next: list[Row]
    warnings: list[Text]


def score_route(
    predictor: Predictor,
    waypoints: Points | Profile,
    settings: Settings,
    floor_m: float | None = None,
    ceiling_m: float | None = None,
) -> ScoredRoute:
    """With a ceiling, the cruise heights from the floor up to it are tried too."""
    known = all_services(settings)
    services = [known[name] for name in chosen_services(settings)]
    heights, least_m = [], settings.prediction.clearance_m
    profile = waypoints if isinstance(waypoints, Profile) else None
    is_buried = profile is not None and profile.clearance_m < 0
    forecast = Forecast(predictor, track_of(waypoints), settings.acceptance, is_buried)
    low = forecast.low_stretches(least_m) if profile and profile.clearance_m < least_m else []
    warnings = profile.warnings(least_m) if profile else []
    if ceiling_m is not None:
        lowest_m = min(max(round(predictor.radio_map.flown_heights_m[0], -1), 10.0), ceiling_m)
        if profile:
            needed_m = least_m - float(profile.cruising(0.0).points.height_m.min())
            how = "level" if profile.is_level else "following"
            terms = {"least_m": least_m, "needed_m": needed_m, "ceiling_m": ceiling_m}
            key = f"terrain.cruise_{how}" if needed_m <= ceiling_m else "terrain.no_cruise"
            warnings.append(say(key, home_m=profile.home_m, **terms))
        tried_m = candidate_heights_m(floor_m or lowest_m, ceiling_m)
        heights = height_rows(forecast, waypoints, services, tried_m)
    best = {row["service"]: row for row in heights if row["is_best"]}
    extrapolated_share = float(forecast.estimate.is_extrapolated.mean())
    is_skilled = bool(has_skill(predictor.skill, "rsrp_dbm", forecast.track.height_m).all())
    whole = {
        "expected_handovers": forecast.expected_handovers,
        "length_m": round(forecast.track.length_m),
        "extrapolated_share": round(extrapolated_share, 3),
        "has_skill": is_skilled,
    } | ({"clearance_m": profile.clearance_m} if profile else {})
    summary, stretches = [], []
    for service in services:
        risky = forecast.risky_stretches(service, settings.prediction.risky_pct)
        risky = sorted([*risky, *low], key=lambda row: row["from_m"])
        stretches += [{"service": service.name} | stretch for stretch in risky]
        row = {"service": service.name} | forecast.chances(service) | {"risky_m": _covered_m(risky)}
        if ceiling_m is not None:
            found = best.get(service.name, {})
            row |= {"best_height_m": found.get("height_m"), "best_chance": found.get("chance")}
        summary.append(row | whole)
    if not is_skilled:
        warnings.append(say("prediction.only_a_guess"))
    if not forecast.is_scorable and not is_buried:
        far_km = forecast.estimate.gap_m.max() / 1000.0
        warnings.append(say("prediction.blind", share=forecast.is_blind.mean(), far=far_km))
    elif extrapolated_share:
        warnings.append(say("prediction.extrapolated", share=extrapolated_share))
    if any(row["extrapolated_share"] > 0.1 for row in best.values()):
        warnings.append(say("prediction.best_extrapolated"))
    tables = (summary, stretches, heights, forecast.fly_next(services))
    summary, stretches, heights, to_fly = (
        [row | {"is_prediction": True} for row in rows] for rows in tables
    )
    return ScoredRoute(forecast.track, summary, stretches, heights, to_fly, warnings)


def _covered_m(stretches: list[Row]) -> int:
    """The length under any of them; they come in order of their starts, and may overlap."""
    total_m = reached_m = 0
    for stretch in stretches:
        total_m += max(0, stretch["to_m"] - max(stretch["from_m"], reached_m))
        reached_m = max(reached_m, stretch["to_m"])
    return total_m
