"""The browser or program, and the system, that a user agent names. Neither has a version, so an update is no news."""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

_LONGEST = 512  # characters that are looked at
# Tools and applications that borrow a browser's or a library's description, and add their own name to it.
_PROGRAMS = {
    "com.okta.": "Okta Verify",
    "OktaVerify": "Okta Verify",
    "PowerShell/": "PowerShell",
    "Terraform/": "Terraform",
    "Teams/": "Teams",
}
_PRODUCT = re.compile(r"[\[\s\"]*+([A-Za-z][\w.+@-]*+(?: [A-Za-z][A-Za-z_.-]*+(?![\d])){0,3})")
_VERSION = re.compile(r"[ /_-]v?\d[\w.-]*+$")
_SYSTEMS = {
    "windows": "Windows",
    "mac": "macOS",
    "ios": "iOS",
    "ipad": "iOS",
    "iphone": "iOS",
    "android": "Android",
    "chrome": "ChromeOS",
    **dict.fromkeys(("linux", "ubuntu", "debian", "fedora", "centos", "red hat", "suse", "opensuse"), "Linux"),
}


@lru_cache(maxsize=256)
def named_system(name: str) -> str | None:
    """One spelling, for a system as ua-parser or a vendor names it."""
    folded = name.lower()
    known = next((system for start, system in _SYSTEMS.items() if folded.startswith(start)), None)
    return known or named_browser(name)


@lru_cache(maxsize=1024)
def named_browser(name: str) -> str | None:
    """For a browser as a vendor names it, such as `Edge 131.0.0`."""
    name = _VERSION.sub("", name[:_LONGEST].strip())
    return None if name.lower() in ("", "unknown", "other") else name


@cache
def _resolver() -> Callable[[str], Any]:
    from ua_parser import Domain, load_lazy_builtins, regex

    browsers, systems, _ = load_lazy_builtins()  # the devices' patterns would take longest to compile
    resolver = regex.Resolver((browsers, systems, []))
    return lambda agent: resolver(agent, Domain.USER_AGENT | Domain.OS)


@lru_cache(maxsize=1 << 14)
def _families(agent: str) -> tuple[str | None, str | None]:
    agent = agent[:_LONGEST]
    found = _resolver()(agent)
    program = next((name for mark, name in _PROGRAMS.items() if mark in agent), None)
    if not program and found.user_agent and found.user_agent.family != "Python Requests":
        program = found.user_agent.family
    if not program and (product := _PRODUCT.match(agent)):
        program = named_browser(product[1])
    return program, named_system(found.os.family) if found.os else None


def browser_of(agent: str) -> str | None:
    return _families(agent)[0]


def system_of(agent: str) -> str | None:
    return _families(agent)[1]
