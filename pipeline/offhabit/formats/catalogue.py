"""The formats in use, and which of them a record or a header is in. The first that fits wins."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from offhabit.errors import UsageError
from offhabit.formats.builtin import (
    access,
    asa,
    cef,
    cert,
    cloudtrail,
    ecs,
    entra,
    fortigate,
    github,
    globalprotect,
    google,
    m365,
    ocsf,
    okta,
    openvpn,
    own,
    syslog,
    wazuh,
    windows,
)
from offhabit.formats.envelopes import TIME_IN_UTC
from offhabit.formats.format import Format, ObjectReader, TableReader
from offhabit.formats.mapping import configured_format
from offhabit.formats.shapes import decoder
from offhabit.reading.tables import Header
from offhabit.reading.text import excerpt
from offhabit.settings.input import InputSettings


def built_in(*, home_known: bool, services: bool = False) -> list[Format]:
    """The more particular come first: a Windows event is also ECS, and CERT's columns have usual names."""
    return [
        windows.windows_format(home_known=home_known),
        *(vendor.build(services) for vendor in (okta, cloudtrail, m365, google, entra, ocsf)),
        wazuh.build(home_known=home_known),
        *(vendor.build(services) for vendor in (ecs, github)),
        *(vendor.FORMAT for vendor in (asa, fortigate, globalprotect, openvpn, syslog, cef, access, cert, own)),
    ]


class Catalogue:
    def __init__(self, settings: InputSettings, only: str | None, *, home_known: bool) -> None:
        configured = [configured_format(name, mapping) for name, mapping in settings.mappings.items()]
        others = built_in(home_known=home_known, services=settings.watch_services)
        formats: Sequence[Format] = [
            *configured,
            *(known for known in others if known.name not in settings.mappings),
        ]
        if only is not None:
            names = ", ".join(sorted(known.name for known in formats))
            formats = [known for known in formats if known.name.lower() == only.lower()]
            if not formats:
                raise UsageError(f"unknown format '{excerpt(only)}': choose from {names}")
        self.only = formats[0] if only is not None else None
        self.formats = formats
        self.reads_own = own.FORMAT in formats
        self._configured = [reader for known in formats if known in configured for reader in known.objects]
        self._vendors = [reader for known in formats if known not in configured for reader in known.objects]
        self.decoder = lru_cache(maxsize=1024)(self._decoder)
        self.candidates = lru_cache(maxsize=1024)(self._candidates)
        # A mapping's bare rows fit nearly any line, so the built-in shapes are tried before them.
        self.lines = [reader for known in sorted(formats, key=configured.__contains__) for reader in known.lines]
        if self.only in (cef.FORMAT, access.FORMAT, openvpn.FORMAT):  # these often travel in syslog lines
            self.lines[:0] = syslog.FORMAT.lines
        self._tables = [known.table for known in formats if known.table]

    def _candidates(self, keys: tuple[str, ...]) -> list[ObjectReader]:
        """The readers that an object with these keys may fit, in order."""

        def marked(readers: list[ObjectReader]) -> list[ObjectReader]:
            return [reader for reader in readers if any(mark in keys for mark in reader.marks)]

        if self.reads_own and own.is_own(keys):
            return [*marked(self._configured), own.OWN]
        usual = own.object_reader(keys) if self.reads_own else None
        return [*marked(self._configured), *marked(self._vendors), *([usual] if usual else [])]

    def _decoder(self, reader: ObjectReader) -> Callable[[bytes], Any]:
        """Into the reader's shape, for objects that no reader before it could claim."""
        order = [*self._configured, own.OWN, *self._vendors]
        barred = {mark for earlier in order[: order.index(reader)] for mark in earlier.marks}
        return decoder(reader.shape, reader.marks, sorted({*barred, TIME_IN_UTC}))

    def table_reader(self, header: Header) -> TableReader | None:
        return next((reader for reader in self._tables if reader.fits(header)), None)
