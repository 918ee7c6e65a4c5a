"""The order of the report's sections, and its title page."""

import datetime
from collections.abc import Sequence

from lowaltkpi.dashboards.blocks import Section, Words, number
from lowaltkpi.dashboards.explorer import explorer
from lowaltkpi.dashboards.folding import folded
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.pointers import places_in
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, duration
from lowaltkpi.dashboards.sections import (
    acceptance,
    advice,
    calibration,
    distributions,
    maps,
    mobility,
    overview,
    planned,
    planning,
    prediction,
    provenance,
    quality,
    side_view,
    signalling,
    timelines,
)
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.version import __version__


def report_sections(scores: Scores, records: Records, tracks: Tracks) -> list[Section]:
    campaign = scores.campaign
    areas = (calibration, mobility, signalling, planning, advice, prediction)
    analysis = [section for area in areas if (section := area.section(campaign))]
    data_quality = quality.section(records)
    plans = list(filter(None, [planned.section(scores)]))
    headline = overview.headline(scores)
    conclusion = [simulated_banner(campaign), headline.text, headline.detail]
    return [
        overview.section(scores, records, tracks, [*plans, data_quality, *analysis]),
        *plans,
        acceptance.section(scores, records),
        maps.section(scores, records, tracks),
        *filter(None, [side_view.section(records, tracks)]),
        timelines.section(scores, records, tracks),
        distributions.section(scores),
        *analysis,
        data_quality,
        provenance.section(records),
        provenance.sign_off(scores, records, sentences(conclusion)),
    ]


def report_html(
    campaign: Campaign,
    sections: Sequence[Section],
    tracks: Tracks | None = None,
    title: Words | None = None,
) -> str:
    tracks = tracks or Tracks(Scores(campaign))
    flights, settings = tracks.scores.flights, campaign.settings
    local = local_time(campaign)
    first, last = local.of(flights["start_utc"].min()), local.of(flights["end_utc"].max())
    days = (f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}")
    now = local.of(datetime.datetime.now(datetime.UTC))
    facts: list[Words] = [
        "T/SCSTXXH 1—2025",
        say("report.one_flight" if len(flights) == 1 else "report.flights", count=len(flights)),
        say("report.aloft", duration=duration(flights["airborne_s"].sum())),
        say("report.flown_on", days=" – ".join(dict.fromkeys(days))),
        say("report.written", time=f"{now:%Y-%m-%d %H:%M}", version=__version__),
        say("report.times_in", zone=local.name),
    ]
    if distance_m := flights["distance_m"].sum():
        facts.insert(3, number(distance_m / 1000, 1, "km"))
    title = title or settings.report.title or say("report.title", campaign=campaign.name)
    banner = simulated_banner(campaign)
    played = explorer(tracks, Records(campaign), places_in(sections))
    shown = [folded(section) for section in sections]
    origin = settings.report.tile_origin
    return render_page(title, shown, settings.lang, facts, banner, origin, played)


def simulated_banner(campaign: Campaign) -> Text | None:
    count, total = int(campaign.flights["is_simulated"].sum()), len(campaign.flights)
    key = "report.simulated" if count == total else "report.partly_simulated"
    return say(key, count=count, total=total) if count else None
