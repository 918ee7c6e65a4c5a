"""Take the manual's pictures of the report, from the demo.

python -m tests.dashboards.pictures [REPORT.html]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.dashboards.browser import chromium, visit

DOCS = Path(__file__).parents[2] / "docs"
PART_PX = 1100
# Each part's greatest height, and whether its first fold is opened.
PARTS = {
    "planned": (750, False),
    "acceptance": (620, False),
    "maps": (800, False),
    "side-view": (620, False),
    "timelines": (800, False),
    "distributions": (520, True),
    "calibration": (770, True),
    "mobility": (625, False),
    "planning": (620, False),
    "advice": (420, False),
    "prediction": (960, True),
    "quality": (480, False),
    "provenance": (420, True),
    "sign-off": (620, False),
}
DRAWN = """(root) => [...root.querySelectorAll(".plot")].every((plot) => !plot.checkVisibility()
  || plot.getBoundingClientRect().top > innerHeight || plot.querySelector(".main-svg"))"""


def take(report):
    (DOCS / "report").mkdir(exist_ok=True)
    with chromium() as browser, visit(browser, report.resolve()) as seen:
        page = seen.page
        seen.drawn("#overview .plot")
        page.screenshot(path=DOCS / "report.png")
        page.locator("#mobility a.place", has_text="null").first.click()
        page.locator("#explorer .pattern .drone").wait_for()
        page.evaluate("document.activeElement.blur()")
        page.mouse.move(0, 0)
        page.screenshot(path=DOCS / "report" / "place.png")
        page.keyboard.press("Escape")
        page.evaluate("document.activeElement.blur()")
        # Every picture keeps the banner that says the flights are simulated.
        page.add_style_tag(content="nav { display: none } main { padding-bottom: 100vh }")
        for anchor, (most_px, is_opened) in PARTS.items():
            page.set_viewport_size({"width": PART_PX, "height": most_px})
            part = page.locator(f"#{anchor}")
            part.locator("details").evaluate_all(
                "(all, is) => all[0] && (all[0].open = is)", is_opened
            )
            part.evaluate("part => scrollBy(0, part.getBoundingClientRect().top - 36)")
            page.wait_for_function(DRAWN, arg=part.element_handle())
            page.wait_for_timeout(400)
            height = min(part.bounding_box()["height"] + 46, most_px)
            clip = {"x": 0, "y": 0, "width": PART_PX, "height": height}
            page.screenshot(path=DOCS / "report" / f"{anchor}.png", clip=clip)
        assert seen.errors == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        if len(sys.argv) == 1:
            command = Path(sys.executable).with_name("lowaltkpi")
            subprocess.run([command, "demo", "--direct", "--out", out], check=True)
        take(Path(sys.argv[1]) if sys.argv[1:] else Path(out) / "report.html")
