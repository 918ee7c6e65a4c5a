"""The services that a campaign is judged against: Table 1, changed and extended by the user."""

import difflib
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text
from lowaltkpi.settings import Settings
from lowaltkpi.settings.acceptance import Criterion, ServiceSettings
from lowaltkpi.standard.services import Service, table_1

Role = Literal["required", "waived", "advisory"]

# The least demanding column of Table 1.
DEFAULT_BASE = "logistics-auto"


class Check(NamedTuple):
    """`threshold` must be met for `target_pct` of the time. Many services share each check."""

    criterion: Criterion
    threshold: float
    target_pct: float


def all_services(settings: Settings) -> dict[str, Service]:
    """Table 1 in its order, then the user's own."""
    own = {name: _own_service(name, given) for name, given in sorted(settings.services.items())}
    return {**table_1(), **own}


def chosen_services(settings: Settings) -> list[str]:
    """Those that the `service` setting names, or else all."""
    known = all_services(settings)
    for name in settings.service:
        if name not in known:
            raise _unknown(name, known, "--service")
    return list(dict.fromkeys(settings.service or known))


def is_standard(service: Service) -> bool:
    """Whether its name and every requirement are those of Table 1."""
    listed = table_1().get(service.name)
    return listed is not None and replace(service, title=listed.title) == listed


def changed_rules(settings: Settings) -> list[str]:
    """The keys of `[acceptance]` that bear on a verdict and are not at their default."""
    rules = settings.acceptance.model_dump(exclude_defaults=True)
    if any(key.startswith("coverage_") for key in rules):
        rules.pop("require_coverage", None)
    return [key for key in rules if key != "waive" and not key.startswith("compare_")]


def checks_of(service: Service, settings: Settings) -> tuple[Check, ...]:
    rules = settings.acceptance
    return (
        Check("uplink", service.ul_mbps, rules.rate_time_pct),
        Check("downlink", service.dl_mbps, rules.rate_time_pct),
        Check("service_latency", service.service_latency_ms, rules.latency_time_pct),
        Check("control_latency", service.control_latency_ms, rules.latency_time_pct),
        Check("service_reliability", service.service_latency_ms, service.service_reliability_pct),
        Check("control_reliability", service.control_latency_ms, service.control_reliability_pct),
        Check("coverage", 0.0, rules.coverage_time_pct),
        Check("positioning", service.accuracy_m, rules.positioning_time_pct),
    )


def distinct_checks(settings: Settings) -> list[Check]:
    services = all_services(settings).values()
    return sorted({check for service in services for check in checks_of(service, settings)})


def role_of(criterion: Criterion, service: str, settings: Settings) -> Role:
    own = settings.services.get(service)
    if criterion in settings.acceptance.waive or (own and criterion in own.waive):
        return "waived"
    is_advisory = criterion == "positioning" and not settings.acceptance.require_positioning
    return "advisory" if is_advisory else "required"


def _own_service(name: str, given: ServiceSettings) -> Service:
    listed, place = table_1(), f"setting services.{name}"
    if not name.strip():
        raise InputError("a service has no name", "Write [services.NAME]", place=place)
    if given.based_on is not None and given.based_on not in listed:
        raise _unknown(given.based_on, listed, f"{place}.based_on")
    if name not in listed:
        if (meant := name.strip().lower().replace("_", "-")) in listed:
            remedy = f"Write [services.{meant}] to change that service, or choose another name"
            raise InputError(f"the name is too like {meant} of Table 1", remedy, place=place)
        if given.based_on is None and given.ul_mbps is None:
            remedy = f"{_suggestion(name, listed)}A new service needs ul_mbps or based_on"
            raise InputError("Table 1 has no service of this name", remedy, place=place)
    base = listed[given.based_on or (name if name in listed else DEFAULT_BASE)]
    title = Text(given.title or name, given.title or name)
    return replace(
        base,
        name=name,
        title=listed[name].title if name in listed and not given.title else title,
        **given.model_dump(exclude={"based_on", "title", "waive"}, exclude_none=True),
    )


def _unknown(name: str, known: Iterable[str], place: str) -> InputError:
    remedy = f"{_suggestion(name, known)}The services are {', '.join(known)}"
    return InputError(f"there is no service {name!r}", remedy, place=place)


def _suggestion(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name.lower(), list(known), n=3)
    return f"Did you mean {' or '.join(near)}? " if near else ""
