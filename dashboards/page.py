"""Sections into one HTML page that needs no other file and no network."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from lowaltkpi.dashboards.blocks import Figure, FlightMap, Section, Words, walk
from lowaltkpi.dashboards.explorer import Explorer
from lowaltkpi.dashboards.explorer_markup import explorer_dialog
from lowaltkpi.dashboards.markup import Writer
from lowaltkpi.messages import Language, say

_EXPLORER_SCRIPTS = ("playback.js", "evidence.js", "explorer.js")


def render_page(
    title: Words,
    sections: Sequence[Section],
    language: Language,
    facts: Sequence[Words] = (),
    banner: Words | None = None,
    image_origin: str | None = None,
    explorer: Explorer | None = None,
) -> str:
    """`facts` stand under the title, and `banner` on every screen and printed page.

    The browser is told to refuse every request, except for images from `image_origin`.
    """
    drawn = [b for s in sections for b in walk(s.blocks) if isinstance(b, Figure | FlightMap)]
    scripts = [_plotly_js()] if drawn or explorer else []
    scripts.append(
        "".join(map(_asset, [*_EXPLORER_SCRIPTS * bool(explorer), "map.js", "report.js"]))
    )
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_script_hash, scripts))}; "
        f"style-src 'unsafe-inline'; img-src data: blob: {image_origin or ''}; "
        "base-uri 'none'; form-action 'none'"
    )
    writer = Writer(language, explorer.places if explorer else ())
    tag = writer.tag
    links = [tag("a", s.title, href=f"#{s.anchor}") for s in sections]
    buttons = [
        *([tag("button", say("explore.open"), id="explore")] if explorer else []),
        tag("button", say("report.open_all"), id="unfold", **{"aria-pressed": "false"}),
        tag("button", say("report.print"), id="print"),
    ]
    views = next((block for block in drawn if isinstance(block, FlightMap)), None)
    return _asset("report.html").format(
        language="zh-CN" if language == "zh" else "en",
        policy=policy,
        title=tag("title", title),
        style=_asset("report.css") + _asset("explorer.css") * bool(explorer),
        explorer=explorer_dialog(writer, explorer, views, banner) if explorer else "",
        paper_note=tag("p", say("report.paper_note"), css="note paper-note"),
        header=tag("div", *buttons, css="buttons")
        + tag("h1", title)
        + tag("p", *(tag("span", fact) for fact in facts)),
        banner=tag("p", banner, css="banner") if banner else "",
        navigation=tag("nav", tag("div", *links)) if len(links) > 1 else "",
        no_script=tag("p", say("report.no_script"), css="callout warning"),
        sections="\n".join(
            tag("section", tag("h2", s.title), writer.flow(s.blocks), id=s.anchor) for s in sections
        ),
        scripts="".join(f"<script>{script}</script>" for script in scripts),
    )


def _asset(name: str) -> str:
    return files("lowaltkpi.dashboards").joinpath(name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """Read from the installed package, without the cost of importing it."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _script_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
