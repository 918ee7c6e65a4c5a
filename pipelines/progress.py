"""How far long work has come: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lowaltkpi.pipelines.output import tell

LINE_EVERY_S = 5.0
Advance = Callable[[int], None]


@contextmanager
def progress(total: int | None = None, *, is_logged: bool = False) -> Iterator[Advance]:
    """Gives the function that counts work as done. The bar goes when the work ends.

    With no `total` the bar only shows life. Where stderr is no terminal there is no bar, and
    lines only if `is_logged`.
    """
    if total == 0 or not sys.stderr.isatty():
        yield _lines(total) if total and is_logged else lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    counts = (bars.MofNCompleteColumn(),) if total else ()
    columns = (bars.BarColumn(), *counts, bars.TimeElapsedColumn())
    # Results on stdout may be on their way to a file.
    with bars.Progress(
        *columns,
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)


def _lines(total: int) -> Advance:
    done, told_at = 0, time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, told_at
        done += count
        if time.monotonic() - told_at >= LINE_EVERY_S and done < total:
            tell(f"  {done}/{total}")
            told_at = time.monotonic()

    return advance
