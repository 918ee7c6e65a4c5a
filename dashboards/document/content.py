"""Which of the page's blocks the document holds, and in what order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from lowaltkpi.acceptance.reasons import exact
from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.document import scope
from lowaltkpi.dashboards.document.paper import Chapter, Content
from lowaltkpi.dashboards.gallery import named_figures
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import simulated_banner
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.messages import Text, joined, say

MAX_FINDINGS = 10
# With more tables of criteria than this, all go to the annex.
CRITERIA_TABLES = 2
# Flights whose account and timeline are printed, the worst first.
PRINTED_ACCOUNTS = 2
PRINTED_TIMELINES = 1
# Two maps fit a page, but for that of the serving cells, whose legend is long.
MAP_PX = {True: 410, False: 600}
# A section that has no place of its own here gives its conclusions to an annex.
_PLACED = {"overview", "acceptance", "maps", "timelines", "distributions", "advice"}
_PLACED |= {"planned", "side-view", "quality", "provenance", "sign-off"}


def content_of(scores: Scores, records: Records, sections: Sequence[b.Section]) -> Content:
    campaign = scores.campaign
    blocks = {section.anchor: section.blocks for section in sections}
    overview = list(b.walk(blocks["overview"]))
    headline = next(block for block in overview if isinstance(block, b.Headline))
    banner = simulated_banner(campaign)
    conclusion: list[b.Block] = [*([b.Sentence(banner, "warning")] if banner else []), headline]
    method = _method(scores)
    cards = {title: held for x in overview if isinstance(x, b.Panels) for title, held in x.cards}
    routes = [x for held in cards.values() for x in held if isinstance(x, b.Figure | b.Choice)]
    verdicts, evidence = _verdicts_and_evidence(_without(blocks["acceptance"], method))
    for plans in (section for section in sections if section.anchor == "planned"):
        title = b.Heading(plans.title)
        verdicts += [title, *(x for x in plans.blocks if not isinstance(x, b.Choice))]
        evidence += [title, *(x for x in plans.blocks if isinstance(x, b.Choice))]
    caveats = [item for block in overview if isinstance(block, b.Bullets) for item in block.items]
    chapters = [
        Chapter(say("document.scope_and_method"), [*scope.scope_blocks(scores), *method]),
        Chapter(say("document.network_and_equipment"), scope.equipment_blocks(records)),
        Chapter(
            say("report.verdicts"),
            [
                *conclusion,
                *verdicts,
                b.Heading(say("report.caveats")),
                b.Bullets(caveats) if caveats else b.Sentence(say("report.no_caveats")),
            ],
        ),
        Chapter(
            say("report.maps"),
            [*routes, *_maps(blocks["maps"]), *_first_options(blocks.get("side-view", ()), 1)],
        ),
        Chapter(say("document.problems_and_changes"), _problems_and_changes(cards, sections)),
        # The table comes first, so that a long one cannot part the signatures from the conclusion.
        Chapter(
            say("report.sign_off"),
            sorted(blocks["sign-off"], key=lambda x: not isinstance(x, b.Listing)),
            starts_page=True,
        ),
    ]
    every_setting = say("report.all_settings", count=len(records.settings))
    annexes = {
        "document.evidence_annex": [*evidence, *_timelines(blocks["timelines"])],
        "document.distributions": blocks["distributions"],
        "document.analysis": _analysis(sections),
        "report.quality": blocks["quality"],
        "report.provenance": [
            block
            for block in blocks["provenance"]
            if not (isinstance(block, b.Details) and block.summary == every_setting)
        ],
    }
    project = campaign.settings.report.project
    inputs = say("document.inputs", sha256=records.inputs_sha256[:16])
    return Content(
        campaign.settings.report.title or say("report.title", campaign=campaign.name),
        scope.particulars(campaign),
        conclusion,
        chapters,
        [Chapter(say(key), held) for key, held in annexes.items() if held],
        banner,
        joined([project.number, inputs], " · ", " · ") if project.number else inputs,
    )


def _method(scores: Scores) -> list[b.Block]:
    rules = scores.campaign.settings.acceptance
    limits = {"rsrp": exact(rules.coverage_rsrp_dbm), "sinr": exact(rules.coverage_sinr_db)}
    return [b.Sentence(say("report.how_judged", **limits)), b.Sentence(say("report.criteria_note"))]


def _without(blocks: Sequence[b.Block], told: Sequence[b.Block]) -> list[b.Block]:
    kept: list[b.Block] = []
    for block in blocks:
        if isinstance(block, b.Details):
            inner = _without(block.blocks, told)
            kept += [replace(block, blocks=inner)] if inner else []
        elif not (isinstance(block, b.Sentence) and block in told):
            kept.append(block)
    return kept


def _parts(blocks: Sequence[b.Block]) -> dict[b.Words | None, list[b.Block]]:
    """Each heading with what follows it; under None, what comes before the first."""
    part: list[b.Block] = []
    parts: dict[b.Words | None, list[b.Block]] = {None: part}
    for block in blocks:
        if isinstance(block, b.Heading):
            part = parts.setdefault(block.text, [])
        part.append(block)
    return parts


def _verdicts_and_evidence(blocks: Sequence[b.Block]) -> tuple[list[b.Block], list[b.Block]]:
    account = say("report.account")
    unfolded = (
        [b.Heading(account), *x.blocks]
        if isinstance(x, b.Details) and x.summary == account
        else [x]
        for x in blocks
    )
    parts = _parts([block for each in unfolded for block in each])
    accounts = _first_options(parts.pop(account, []), PRINTED_ACCOUNTS)
    stretches = parts.pop(say("report.stretches"), [])
    criteria = parts.get(say("report.criteria"), [])
    if _printed_tables(criteria) > CRITERIA_TABLES:
        parts[say("report.criteria")] = [criteria[0], b.Sentence(say("document.criteria_in_annex"))]
    else:
        criteria = []
    return [block for part in parts.values() for block in part], [*criteria, *stretches, *accounts]


def _printed_tables(blocks: Sequence[b.Block]) -> int:
    options = (o for x in blocks if isinstance(x, b.Choice) for o in x.options[: max(x.printed, 1)])
    inner = sum(_printed_tables(held) for _, held in options)
    return inner + sum(isinstance(block, b.Listing) for block in blocks)


def _first_options(blocks: Sequence[b.Block], count: int) -> list[b.Block]:
    return [replace(x, printed=count) if isinstance(x, b.Choice) else x for x in blocks]


def _timelines(blocks: Sequence[b.Block]) -> list[b.Block]:
    return [b.Heading(say("report.timelines")), *_first_options(blocks, PRINTED_TIMELINES)]


def _maps(blocks: Sequence[b.Block]) -> Iterator[b.Block]:
    """The plan view in each colouring that has values."""
    for block in blocks:
        if isinstance(block, b.FlightMap):
            for _, figure in named_figures([block]):
                if figure.caption == block.plan_caption and _has_values(figure):
                    is_graded = bool(figure.layout.get("coloraxis"))
                    layout = figure.layout | {"legend": {"traceorder": "normal"}}
                    yield replace(figure, layout=layout, height_px=MAP_PX[is_graded])
        else:
            yield block


def _has_values(figure: b.Figure) -> bool:
    is_graded = any("coloraxis" in trace.get("marker", {}) for trace in figure.data)
    return is_graded or not figure.layout.get("coloraxis")


def _problems_and_changes(
    cards: Mapping[b.Words, Sequence[b.Block]], sections: Sequence[b.Section]
) -> list[b.Block]:
    """The first screen's findings lead, and the sections add those that it had no room for."""

    def findings(title: Text, more: Iterable[b.Finding], otherwise: str) -> list[b.Block]:
        leading = (f for x in cards[title] if isinstance(x, b.Findings) for f in x.items)
        distinct = {
            (f.title.label if isinstance(f.title, b.Link) else f.title, f.detail): f
            for f in (*leading, *more)
        }
        listed = b.Findings(None, list(distinct.values()), MAX_FINDINGS)
        return [b.Heading(title), listed if distinct else b.Sentence(say(otherwise))]

    problems = (problem for section in sections for problem in section.problems)
    actions = (action for section in sections for action in section.actions)
    zones = (x for s in sections for x in _parts(s.blocks).get(say("mobility.zones"), ()))
    advice = (x for s in sections if s.anchor == "advice" for x in (*_conclusions(s), *_kept(s)))
    return [
        *findings(say("report.worst_problems"), problems, "report.no_problems"),
        *(block for block in zones if isinstance(block, b.Figure)),
        *findings(say("report.next_steps"), actions, "report.no_actions"),
        *advice,
    ]


def _kept(advice: b.Section) -> list[b.Block]:
    """With no change to advise, the reasons why."""
    return [] if advice.actions else [x for x in advice.blocks if isinstance(x, b.Findings)]


def _analysis(sections: Sequence[b.Section]) -> list[b.Block]:
    blocks: list[b.Block] = []
    for section in sections:
        if section.anchor not in _PLACED and (conclusions := _conclusions(section)):
            blocks += [b.Heading(section.title), *conclusions]
    return [b.Sentence(say("document.analysis_note")), *blocks] if blocks else []


def _conclusions(section: b.Section) -> list[b.Block]:
    """A section's opening words and numbers, and every warning in it."""
    opening: list[b.Block] = []
    for block in section.blocks:
        if not isinstance(block, b.Sentence | b.KeyFigures):
            break
        opening.append(block)
    later = b.walk(section.blocks[len(opening) :])
    return opening + [
        x for x in later if isinstance(x, b.Sentence) and x.tone in ("warning", "bad")
    ]
