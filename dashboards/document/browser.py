"""The machine's own Chrome, Chromium or Edge, through Kaleido: it draws figures and prints."""

import asyncio
import base64
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar

from choreographer.browsers import Chromium
from choreographer.utils import TmpDirectory

from lowaltkpi.dashboards.document.paper import Picture, printable
from lowaltkpi.dashboards.encoding import plot_value
from lowaltkpi.messages import Language

Result = TypeVar("Result")
# 240 dots to the inch.
SCALE = 2.5
PATIENCE_S = 180
_FONTS = 'Arial, "Microsoft YaHei", "PingFang SC", "Noto Sans CJK SC", sans-serif'
_AXIS = {
    "gridcolor": "#e8ecf0",
    "linecolor": "#b4bec9",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "separatethousands": True,
    "exponentformat": "none",
    "title": {"standoff": 6, "font": {"size": 10}},
}
_LOOK = {
    "font": {"family": _FONTS, "size": 10, "color": "#1b2733"},
    "margin": {"l": 10, "r": 14, "t": 24, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


class BrowserError(Exception):
    """The browser did not start, or did not do what it was asked."""


class _Offline(Chromium):
    """A browser asks its maker for updates and the like. This one can resolve no address."""

    def get_cli(self) -> Sequence[str]:
        quiet = ("--disable-background-networking", "--no-proxy-server", "--disable-extensions")
        return [*super().get_cli(), *quiet, "--host-resolver-rules=MAP * ~NOTFOUND", "about:blank"]


def browser_path() -> str | None:
    """The variable BROWSER_PATH overrides the search."""
    path = Chromium.find_browser(skip_local=False)
    return path if path and Path(path).is_file() else None


def plotly_figure(picture: Picture, language: Language) -> dict[str, Any]:
    """The page's figure, on white paper."""
    layout = picture.figure.layout | {"paper_bgcolor": "#fff", "plot_bgcolor": "#fff"}
    plain = _printable(plot_value({"data": picture.figure.data, "layout": layout}, language))
    return {"data": plain["data"], "layout": {"template": {"layout": _LOOK}, **plain["layout"]}}


def _printable(value: Any) -> Any:
    """A figure passes through SVG, which is XML."""
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_printable(item) for item in value]
    return printable(value) if isinstance(value, str) else value


class Browser:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._kaleido: Any = None

    def png(self, picture: Picture, language: Language) -> bytes:
        size = {"width": picture.width_px, "height": picture.height_px, "scale": SCALE}
        figure = plotly_figure(picture, language)
        return bytes(self._wait(self._kaleido.calc_fig(figure, {"format": "png", **size})))

    def pdf(self, page: str) -> bytes:
        # A browser in a Snap package cannot see the system's temporary folder.
        folder = TmpDirectory(sneak=self._kaleido.is_isolated())
        try:
            (folder.path / "page.html").write_text(page, encoding="utf-8")
            return self._wait(self._print((folder.path / "page.html").as_uri()))
        finally:
            folder.clean()

    async def _print(self, address: str) -> bytes:
        tab = await self._kaleido.create_tab("")
        await tab.send_command("Page.enable")
        loaded = tab.subscribe_once("Page.loadEventFired")
        await tab.send_command("Page.navigate", {"url": address})
        await loaded
        wanted = ("printBackground", "preferCSSPageSize", "generateTaggedPDF")
        options = dict.fromkeys((*wanted, "generateDocumentOutline"), True)
        answer = await tab.send_command("Page.printToPDF", options)
        if "error" in answer:
            raise RuntimeError(answer["error"].get("message"))
        return base64.b64decode(answer["result"]["data"])

    async def _open(self, path: str) -> None:
        from kaleido import Kaleido  # type: ignore[import-untyped]

        class Unreloaded(Kaleido):  # type: ignore[misc]
            """Loading plotly.js anew after each figure would take longer than drawing it."""

            async def _return_kaleido_tab(self, tab: object) -> None:
                await self.tabs_ready.put(tab)

        # By default Kaleido would fetch MathJax.
        self._kaleido = Unreloaded(path=path, mathjax=False, browser_cls=_Offline, timeout=None)
        await self._kaleido.open()

    def _wait(self, work: Coroutine[Any, Any, Result]) -> Result:
        limited = asyncio.wait_for(work, PATIENCE_S)
        try:
            return asyncio.run_coroutine_threadsafe(limited, self._loop).result()
        except Exception as error:
            raise BrowserError(
                str(error.args[0]) if error.args else type(error).__name__
            ) from error


@contextmanager
def open_browser(path: str) -> Iterator[Browser]:
    """Its event loop has a thread of its own, since a notebook's is already running."""
    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever, daemon=True)
    thread.start()
    browser = Browser(loop)
    try:
        browser._wait(browser._open(path))
        yield browser
    finally:
        if browser._kaleido:
            with suppress(BrowserError):
                browser._wait(browser._kaleido.close())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
