"""The window in which a place is investigated. `explorer.js` fills it."""

from lowaltkpi.dashboards.blocks import FlightMap, Words
from lowaltkpi.dashboards.explorer import Explorer
from lowaltkpi.dashboards.markup import Html, Writer
from lowaltkpi.messages import say


def explorer_dialog(
    writer: Writer, explorer: Explorer, views: FlightMap | None, banner: Words | None
) -> Html:
    tag = writer.tag

    def button(name: str, sign: str | None = None) -> Html:
        words = say(f"explore.{name}")
        named = dict.fromkeys(("title", "aria-label"), writer.text(words)) if sign else {}
        return tag("button", sign or words, css=None, name=name, **named)

    bar = tag(
        "div",
        writer.select(
            say("explore.place"), "place", [say("explore.no_place"), *explorer.places.values()]
        ),
        button("previous", "‹"),
        button("next", "›"),
        writer.select(say("report.flight"), "flight", [name for name, _ in explorer.flights]),
        button("copy"),
        button("close"),
        css="bar controls",
    )
    plan = None
    if views:
        sheet = tag(
            "div", *(tag("div", css=css) for css in ("tiles", "chart plan", "scale")), css="sheet"
        )
        colouring = writer.select(say("report.colour_by"), "colouring", views.colourings)
        plan = tag("div", tag("div", colouring, css="controls"), sheet, css="pane where")
    columns = (
        "explore.cell",
        "report.rsrp_dbm",
        "explore.distance",
        "explore.elevation",
        "explore.lobe",
    )
    head = tag(
        "tr", *(tag("th", say(key), css="n" * (0 < at < 4)) for at, key in enumerate(columns))
    )
    heard = tag(
        "div",
        tag("table", tag("thead", head), tag("tbody")),
        tag("p", css="note"),
        css="pane heard",
    )
    pattern = tag(
        "div",
        tag("h4", say("explore.pattern")),
        tag("div"),
        tag("p", css="note"),
        css="pane pattern",
    )
    slider = Html('<input type="range" name="cursor" min="0" autofocus>')
    cursor = tag(
        "div",
        tag("label", say("explore.cursor"), slider),
        button("zoom_in", "+"),
        button("zoom_out", "−"),
        button("whole"),
        css="controls",
    )
    when = tag(
        "div",
        tag("h4", say("explore.levels")),
        tag("div", tag("div", css="chart levels"), css="timed"),
        tag("div", tag("div", css="chart timeline"), css="timed"),
        cursor,
        tag("p", say("explore.keys"), css="note keys-note"),
        css="pane when",
    )
    about = tag("div", tag("p", css="detail", role="status"), tag("p", css="readout"), css="about")
    return tag(
        "dialog",
        tag("p", banner, css="banner") if banner else None,
        bar,
        about,
        tag("div", plan, when, heard, pattern, css="panes"),
        writer.json(explorer.model),
        *(writer.json(playback) for _, playback in explorer.flights),
        css=None,
        id="explorer",
        **{"aria-label": writer.text(say("explore.open"))},
    )
