"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.launch import conclude, execute, prepare
from lowaltkpi.pipelines.opening import make_job
from lowaltkpi.pipelines.output import tell

CAMPAIGN = "simulated-demo"


def demo(
    out: opt.OutOption = Path("lowaltkpi-demo"),
    lang: opt.LangOption = None,
    direct: opt.DirectOption = False,
    store: Annotated[
        Path | None,
        typer.Option("--store", help="Where to keep the flights; OUT/store by default."),
    ] = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Run everything on simulated flights over hills: one planned route passes, and one fails."""
    prepare(direct=direct)
    from lowaltkpi.simulation.demo import DEMO_SERVICES, write_demo

    tell("Simulating flights; nothing in this demo was measured")
    logs, cells, terrain, planned = write_demo(out / "simulated-input")
    flags = {"service": DEMO_SERVICES, "lang": lang, "terrain": terrain, "planned": [planned]}
    job = make_job(store or out / "store", campaign or CAMPAIGN, config, flags, [logs], cells, out)
    conclude(execute(job, direct=direct), form, require_pass=False)
