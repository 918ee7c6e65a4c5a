"""One seeded case of each property: files on disk, through the readers and the store, to verdicts.

Damage leaves *no trace* only when it is a freeze that looks like the file's own behaviour: it
touches only the radio log, or a Windows ping with no loss, and no value that it changed lies in a
run of equal values over twice as long as the longest untouched run of the same column.

A worse link leaves no trace of a rate test only when the rate is in the log's own column and is
zero from first to last. A fail of that rate may then become `not_measured`, and nothing else.
"""

import contextlib
import io
import itertools
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lowaltkpi.acceptance.tables import VERDICTS
from lowaltkpi.pipelines.run import Job, take_in
from lowaltkpi.pipelines.runner import Runner
from lowaltkpi.settings import make_settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.layout import Store
from tests.properties.damage import COLUMNS, DAMAGES, PING_COLUMNS
from tests.properties.recordings import CONTINUOUS, LOG, PING, draw_method, record
from tests.properties.truth import (
    FAULTS,
    fault_window,
    healthy_flight,
    pick,
    with_fault,
    with_stop,
)

SERVICE = "inspection-4k"
# The services of Table 1 that need 100 Mbit/s, which is more than the healthy link has.
TOO_FAST = ("lidar-mapping", "live-8k")
RANK = {"fail": 0, "not_measured": 1, "inconclusive": 1, "pass": 2}
# So often, the same flight is also judged healthy and undamaged, to show that a pass was in reach.
CONTROL_EVERY = 5
SETTINGS = make_settings(
    {
        "timezone": "Asia/Shanghai",
        "acceptance": {"require_positioning": True, "require_coverage": True},
    }
)


@dataclass
class Case:
    """`breaches` is empty when the property held. `tags` are counted, to show what was tried."""

    story: str
    breaches: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)


def write(files, folder):
    folder.mkdir(parents=True)
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{text}\n" for _, text in lines), encoding="utf-8")


def judge(files, keep=None):
    """Verdicts by service and criterion; none if the log is refused. `keep` gets the files too."""
    if keep:
        write(files, keep)
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stderr(io.StringIO()):
        write(files, Path(scratch, "logs"))
        folder = Store(Path(scratch, "store"), create=True).folder("simulated")
        outcome = take_in(Job(folder, SETTINGS, (Path(scratch, "logs"),)), Runner())
        assert not any("fault in lowaltkpi" in e.remedy for e in outcome.refused), outcome.refused
        rows = Campaign(folder, GRAPH, SETTINGS).table(VERDICTS)
    return dict(
        zip(zip(rows["service"], rows["criterion"], strict=True), rows["verdict"], strict=True)
    )


def damaged_failure_never_passes(seed, keep=None):
    random = np.random.default_rng([1, seed])
    fault, harm = pick(random, FAULTS), pick(random, [*DAMAGES, *DAMAGES, "hover", "wait"])
    criterion, healthy = FAULTS[fault], healthy_flight(random)
    method = draw_method(random, (*CONTINUOUS, *CONTINUOUS, "turns"), is_queued=False)
    window = fault_window(healthy, fault, random, 0.08 if method.load in CONTINUOUS else 0.25)
    flight = with_fault(healthy, fault, window)
    files = record(flight, method)
    if harm in DAMAGES:
        how, harmed = _damaged(files, harm, criterion, window, random)
    else:
        at = pick(
            random, [0, len(flight) - 1] if harm == "wait" else [window[0] - 2, window[1] + 1]
        )
        how = f"{(seconds := int(random.integers(120, 1500)))} s at {at}"
        harmed = record(with_stop(flight, at, seconds, random), method)
    case = Case(f"{fault} in {window}, {harm} ({how}), {method}", tags=[harm])
    wanted = [(SERVICE, criterion), (SERVICE, "overall")]
    if seed % CONTROL_EVERY == 0:
        sound, whole = judge(record(healthy, method)), judge(files, keep and keep / "whole")
        case.tags += [
            f"control, healthy: {sound[wanted[1]]}",
            f"control, undamaged: {whole[wanted[1]]}",
        ]
        case.breaches += [f"{criterion} passes even undamaged"] * (whole[wanted[0]] == "pass")
    if harm == "freeze" and _leaves_no_trace(files, harmed):
        case.tags.append("no trace")
    else:
        verdicts = judge(harmed, keep and keep / "harmed")
        case.breaches += [f"{key[1]} passes" for key in wanted if verdicts.get(key) == "pass"]
    return case


def _damaged(files, harm, criterion, window, random):
    """The files that show the fault are harmed, or all of them."""
    columns = COLUMNS.get(criterion, PING_COLUMNS)
    iperf = {"uplink": "f_iperf_a", "downlink": "f_iperf_b"}.get(criterion, "none")
    shown_in = [n for n in files if n.startswith(iperf) or (n == PING and criterion not in COLUMNS)]
    names = list(files) if random.random() < 0.3 else shown_in or [LOG]
    window = window[0] - random.integers(2), window[1] + random.integers(2)
    done = {name: DAMAGES[harm](name, files[name], window, columns, random) for name in names}
    how = ", ".join(f"{name}: {how}" for name, (how, _) in done.items())
    return how, files | {name: lines for name, (_, lines) in done.items()}


def _leaves_no_trace(files, harmed):
    changed = [name for name in files if harmed[name] != files[name]]
    columns = []
    for name in changed:
        pair = [[text for s, text in each[name] if s is not None] for each in (files, harmed)]
        if name == LOG:
            columns += zip(*(np.array([t.split(",") for t in ts]).T for ts in pair), strict=True)
        elif name == PING and all("TTL=" in text for text in pair[0]):
            columns.append([np.array([text.split(" ", 2)[2] for text in ts]) for ts in pair])
        else:
            return False
    return bool(changed) and all(_looks_natural(old, new) for old, new in columns)


def _looks_natural(old, new):
    groups = itertools.groupby(zip(new, old != new, strict=True), lambda pair: pair[0])
    runs = [[is_changed for _, is_changed in group] for _, group in groups]
    natural = max((len(run) for run in runs if not any(run)), default=0)
    return all(len(run) <= 2 * natural for run in runs if any(run))


def worse_link_improves_nothing(seed, keep=None):
    random = np.random.default_rng([2, seed])
    flight, method, faults = healthy_flight(random), draw_method(random), []
    links = [flight]
    for _ in range(random.integers(1, 4)):
        fault = pick(random, FAULTS)
        is_throughout = random.random() < 0.15
        window = (0, len(flight)) if is_throughout else fault_window(flight, fault, random, 0.02)
        faults.append((fault, window))
        links.append(with_fault(links[-1], fault, window))
    better = judge(record(links[-2], method), keep and keep / "better")
    worse = judge(record(links[-1], method), keep and keep / "worse")
    case = Case(f"{faults}, {method}")
    changes = [(key, better[key], worse[key]) for key in better if key in worse]
    if method.rates == "log" and not links[-1]["ul_mbps"].any():
        unseen = [c for c in changes if c[0][1] in ("uplink", "overall") and c[2] != "pass"]
        case.tags += ["no trace"] * any(RANK[b] > RANK[a] for _, a, b in unseen)
        changes = [change for change in changes if change not in unseen]
    case.breaches = [f"{key}: {a} to {b}" for key, a, b in changes if RANK[b] > RANK[a]]
    case.tags += ["some verdict worsens"] * any(RANK[b] < RANK[a] for _, a, b in changes)
    case.tags += ["refused"] * (not worse)
    return case


def healthy_link_never_fails(seed, keep=None):
    random = np.random.default_rng([3, seed])
    flight, method = healthy_flight(random), draw_method(random)
    if random.random() < 0.3:
        flight = with_stop(
            flight, pick(random, flight.index), int(random.integers(30, 400)), random
        )
    files = record(flight, method)
    if random.random() < 0.1:
        files.pop(PING, None)
    verdicts = judge(files, keep and keep / "healthy")
    case = Case(str(method), tags=[verdicts.get((SERVICE, "overall"), "refused")])
    failed = [key for key, verdict in verdicts.items() if verdict == "fail"]
    case.breaches = [f"{key} fails" for key in failed if key[0] not in TOO_FAST]
    case.breaches += ["it is refused"] * (not verdicts)
    return case


PROPERTIES = (damaged_failure_never_passes, worse_link_improves_nothing, healthy_link_never_fails)
