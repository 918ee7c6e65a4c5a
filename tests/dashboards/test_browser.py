"""The report as a reader meets it, in headless Chromium."""

import math
import re
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from tests.dashboards.browser import chromium, visit
from tests.dashboards.reports import CELLS, measured_flight, report_of
from tests.simulated import simulated_campaign
from tests.support import plant

HOSTILE = "</script><b>=1+1<img src=x onerror=alert(1)>%{x}"
PLAN, SPACE = ".plot.plan", ".plot.space"
HOVER_ON_SITE = """(plot) => Plotly.Fx.hover(plot, [
  { curveNumber: plot.data.findIndex((trace) => trace.name === "Site"), pointNumber: 0 }])"""
# Plots that go on paper, and whether each has marks in it.
PRINTED = """() => [...document.querySelectorAll(".plot:not(.space)")]
  .filter((plot) => !plot.closest(".option:not(.chosen, .printed), details:not([open])"))
  .map((plot) => [plot.closest("section").id, !!plot.querySelector(".trace, .hm image")])"""
# What the window of a place shows.
SHOWN = """() => {
  const one = (selector) => document.querySelector(`#explorer ${selector}`);
  const [about, ...flights] = [...document.querySelectorAll("#explorer script")]
    .map((script) => JSON.parse(script.textContent));
  const index = one("[name=flight]").selectedIndex;
  const [drone, map] = [".overlay .drone", ".plan"].map((s) => one(s).getBoundingClientRect());
  return {
    flight: about.flights[index],
    start: flights[index].start,
    clock: one("time").textContent,
    timeline: one(".timeline").layout.xaxis.range,
    levels: one(".levels").layout.xaxis.range,
    cursors: [...document.querySelectorAll(".cursor")].map((c) => c.getBoundingClientRect().x),
    drone: [drone.x, drone.y],
    is_drone_on_map: drone.x > map.x && drone.right < map.right
      && drone.y > map.y && drone.bottom < map.bottom,
    lines: one(".overlay").querySelectorAll(".link").length,
    has_pattern: !!one(".pattern .drone"),
    heard: one(".heard").textContent,
  };
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Two simulated flights, at 60 m and 150 m. Every name that a user gives is hostile."""
    folder, network = tmp_path_factory.mktemp("browser"), ground_network(1, load=0.6)
    flights = {
        f"{HOSTILE}{height_m}": fly(
            network, wander(seed, height_m, duration_s=240, name=HOSTILE), seed, outages=[(90, 3)]
        )
        for seed, height_m in enumerate((60, 150))
    }
    cells = cell_table(network)
    cells = cells.assign(name=HOSTILE + cells["name"], site="<b>" + cells["site"])
    own = {"services": {"own": {"title": HOSTILE, "ul_mbps": 25}}, "service": "own"}
    english = simulated_campaign(folder / "store", flights, cells, report={"title": HOSTILE}, **own)
    chinese = Campaign(
        english.context.folder, GRAPH, english.settings.model_copy(update={"lang": "zh"})
    )
    return {"en": report_of(english, folder / "en"), "zh": report_of(chinese, folder / "zh")}


def investigate(page, report, is_wide):
    """From the first problem to its evidence, by mouse or by keyboard, and back by its link."""
    first = page.locator("#overview .findings a").first
    first.click() if is_wide else first.press("Enter")
    page.locator("#explorer .overlay .drone").wait_for()
    shown, place_url = page.evaluate(SHOWN), page.url
    start = datetime.fromisoformat(shown["start"])
    begun = (datetime.strptime(shown["clock"], "%H:%M:%S") - start).seconds
    assert any(
        (datetime.fromisoformat(s["start_utc"]) - datetime.fromisoformat(f["start_utc"])).seconds
        == begun
        for s in report.summary["failing_stretches"]
        for f in report.summary["flights"]
        if f["flight_id"] == s["flight_id"] == shown["flight"]
    )
    low, high = shown["timeline"]
    assert shown["levels"] == [low, high] and low <= begun / 60 < high and high - low <= 3.01
    assert shown["cursors"][0] == pytest.approx(shown["cursors"][1], abs=0.5)
    assert shown["is_drone_on_map"] and shown["lines"] >= 2 and shown["has_pattern"]
    assert HOSTILE in page.locator("#explorer .heard").text_content()
    assert page.evaluate("document.getElementById('explorer').scrollWidth <= innerWidth")

    for _ in range(5):
        page.keyboard.press("ArrowRight")
    moved, moved_url = page.evaluate(SHOWN), page.url
    assert (datetime.strptime(moved["clock"], "%H:%M:%S") - start).seconds == begun + 5
    assert moved["drone"] != shown["drone"] and moved["cursors"][0] > shown["cursors"][0]
    page.keyboard.press("n")
    assert page.url not in (place_url, moved_url)
    page.keyboard.press("p")
    assert page.url == place_url
    if is_wide:
        page.locator("#explorer .timeline").hover(position={"x": 500, "y": 150})
        assert page.evaluate(SHOWN)["drone"] != shown["drone"], "the map follows the pointer"
        page.mouse.down()
        page.locator("#explorer .timeline").hover(position={"x": 300, "y": 150})
        page.mouse.up()
        zoomed = page.evaluate(SHOWN)
        assert low < zoomed["levels"][0] == zoomed["timeline"][0] < zoomed["timeline"][1] < high
        page.mouse.move(0, 0)
    page.keyboard.press("Escape")
    assert first.evaluate("link => link === document.activeElement")

    page.goto(moved_url)
    page.reload()
    page.locator("#explorer .overlay .drone").wait_for()
    reopened = page.evaluate(SHOWN)
    assert all(reopened[key] == moved[key] for key in ("flight", "clock", "timeline", "heard"))
    page.keyboard.press("Escape")


@pytest.mark.parametrize(("language", "width", "east"), [("en", 1366, "East"), ("zh", 390, "东向")])
def test_it_loads_offline_leads_to_a_place_prints_whole_and_keeps_names_as_text(
    browser, reports, language, width, east
):
    with visit(browser, reports[language].path, width) as seen:
        page = seen.page
        assert page.locator(".js-plotly-plot").count() <= 1, "figures wait until they are near"
        investigate(page, reports[language], is_wide=width > 1000)
        assert east in seen.drawn(PLAN).text_content()
        assert re.fullmatch(r"[125]0* k?m", page.locator("#maps .scale").text_content())
        page.evaluate("document.getElementById('unfold').click()")
        page.locator("#maps figure").last.scroll_into_view_if_needed()
        page.locator(".no-webgl").wait_for()

        pdf = page.pdf(prefer_css_page_size=True)
        size_pt = map(float, re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", pdf).groups())
        assert list(size_pt) == pytest.approx([595.3, 841.9], abs=1), "A4"
        printed = page.evaluate(PRINTED)
        assert {"acceptance", "maps", "timelines", "distributions"} <= {id_ for id_, _ in printed}
        assert [id_ for id_, has_marks in printed if not has_marks] == []

        assert page.title() == page.locator("h1").text_content() == HOSTILE
        assert HOSTILE in page.locator("#overview table").text_content()
        assert "</script><b>" in seen.drawn("#acceptance .plot").text_content()
        assert page.locator("body b, body img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (seen.errors, seen.requests) == ([], [])


def test_the_controls_change_both_views(browser, reports):
    def track(selector):
        return next(t for t in seen.traces(selector) if t.get("marker", {}).get("coloraxis"))

    with visit(browser, reports["en"].path, has_webgl=True) as seen:
        page = seen.page
        page.click("#maps summary")
        assert set(track(SPACE)["z"]) == {60, 150}
        assert page.locator(f"{SPACE} canvas").count()
        assert max(track(PLAN)["marker"]["color"]) < -40

        page.select_option("[name=layer]", index=2)
        page.select_option("#maps [name=colouring]", label="Uplink (Mbit/s)")
        assert set(track(SPACE)["z"]) == {150}
        assert len(track(PLAN)["x"]) == pytest.approx(240, abs=4)
        assert min(track(PLAN)["marker"]["color"]) >= 0
        assert "Uplink" in page.locator(f"{PLAN} .colorbar").text_content()

        page.select_option("#maps [name=colouring]", index=3)
        assert "PCI 1" in page.locator(f"{PLAN} .legend").text_content()
        assert page.locator(f"{PLAN} .colorbar").count() == 0

        seen.drawn(PLAN).evaluate(HOVER_ON_SITE)
        assert HOSTILE in page.locator(f"{PLAN} .hovertext").text_content()
        buttons = page.locator(".modebar-btn").evaluate_all(
            "all => all.map((b) => b.dataset.title)"
        )
        assert buttons and not re.search("cloud|share|studio|plotly", " ".join(buttons), re.I)

        page.select_option("#timelines select", index=1)
        assert seen.drawn("#timelines .option:nth-child(3) .plot").is_visible()
        assert not page.locator("#timelines .plot").first.is_visible()
        assert (seen.errors, seen.requests) == ([], [])


def test_a_named_tile_server_gets_the_right_tiles_and_nobody_else_a_request(browser, tmp_path):
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>')

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{server.server_port}"
        settings = {"tile_url": origin + "/t?z={z}&x={x}&y={y}"}
        campaign = plant(
            tmp_path / "s", {"one": measured_flight()}, CELLS, report=settings, service="live-4k"
        )
        with visit(browser, report_of(campaign, tmp_path).path) as seen:
            plan = seen.drawn(PLAN)
            seen.page.wait_for_load_state("networkidle")
            zoom = int(re.search(r"z=(\d+)", seen.requests[0])[1])
            # The slippy-map formulas of the OpenStreetMap wiki, for the site of CELLS.
            x = (CELLS["lon_deg"] + 180) / 360 * 2**zoom
            y = (1 - math.asinh(math.tan(math.radians(CELLS["lat_deg"]))) / math.pi) / 2 * 2**zoom
            tile = seen.page.locator(f'.tiles img[src$="x={int(x)}&y={int(y)}"]').bounding_box()
            mast = plan.locator(".scatterlayer .point").last.bounding_box()
            assert seen.errors == []
        server.shutdown()
    assert all(url.startswith(origin) for url in seen.requests)
    for start, size, share in (("x", "width", x % 1), ("y", "height", y % 1)):
        assert tile[start] + share * tile[size] == pytest.approx(
            mast[start] + mast[size] / 2, abs=3
        )
