"""The proxy settings of an office machine, made fit for Prefect's HTTP client."""

import ipaddress
import os
import re
from urllib.parse import urlsplit


def settle_proxies(api_url: str) -> None:
    """Prefect's API is all that this process calls, so a local one needs no proxy at all.

    For a remote one, `no_proxy` is rewritten in the one form that the client can read.
    """
    if _is_local(urlsplit(api_url).hostname or ""):
        bypass = "*"
    elif given := os.environ.get("no_proxy") or os.environ.get("NO_PROXY"):
        bypass = ",".join(filter(_is_readable, re.split(r"[,;\s]+", given)))
    else:
        return
    os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), bypass))


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _is_readable(entry: str) -> bool:
    """The client refuses an IPv6 range, and Windows' `<local>`."""
    is_ipv6_range = entry.count(":") > 1 and "/" in entry and "://" not in entry
    return bool(entry) and not is_ipv6_range and not re.search(r"[<>\[\]]", entry)
