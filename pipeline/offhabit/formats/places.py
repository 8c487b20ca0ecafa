"""What is known offline about an address: from the user's MMDB files, and else its registry's country."""

from collections.abc import Sequence
from functools import lru_cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import polars as pl

from offhabit.errors import UsageError
from offhabit.reading.columns import as_text, distinct_values
from offhabit.reading.paths import dig
from offhabit.schema.events import EVENT_SCHEMA

# As MaxMind, DB-IP, IPinfo and ip-location-db lay their records out.
_PATHS = {
    "country": ("country.iso_code", "country_code", "country"),
    "latitude": ("location.latitude", "latitude", "lat"),
    "longitude": ("location.longitude", "longitude", "lng"),
    "asn": ("autonomous_system_number", "traits.autonomous_system_number", "asn"),
    "network": ("autonomous_system_organization", "traits.autonomous_system_organization", "as_name", "isp", "name"),
}
_PROXY = (
    "is_anonymous",
    "is_anonymous_vpn",
    "is_public_proxy",
    "is_tor_exit_node",
    "traits.is_anonymous_proxy",
    "traits.is_anonymous",
    "is_proxy",
    "is_vpn",
    "is_tor",
    "is_relay",
    "proxy",
    "vpn",
    "tor",
    "relay",
)
_FIELDS = (*_PATHS, "proxy")


class Places:
    def __init__(self, files: Sequence[str]) -> None:
        self._databases = [(name, _open(name)) for name in files]
        self._known = lru_cache(maxsize=1 << 16)(self._look_up)

    def filled(self, events: pl.DataFrame) -> pl.DataFrame:
        """What the log itself says stands."""
        if self._databases:
            events = self._from_databases(events)
        if not events["src_ip"].count() or not events["country"].has_nulls():
            return events
        unplaced = events["src_ip"].zip_with(events["country"].is_null(), events["src_ip"].clear(1))
        distinct, numbers = distinct_values(unplaced)
        if not distinct.count():
            return events
        import iptocc

        wanted = distinct.drop_nulls().to_list()
        known = dict(zip(wanted, iptocc.country_code(wanted), strict=True))
        if not any(known.values()):
            return events
        countries = pl.Series(list(map(known.get, distinct.to_list())), dtype=pl.String)
        return events.with_columns(events["country"].fill_null(countries[numbers]))

    def _from_databases(self, events: pl.DataFrame) -> pl.DataFrame:
        rows = [(each, *self._known(each)) for each in events["src_ip"].drop_nulls().unique()]
        schema = dict.fromkeys(("src_ip", *(f"={name}" for name in _FIELDS)), pl.String)
        known = pl.DataFrame(rows, schema, orient="row")
        found = {name: pl.col(f"={name}").cast(EVENT_SCHEMA[name], strict=False) for name in _PATHS}
        found["proxy"] = pl.col("=proxy") == "true"
        # A point must not lie in another country than the one that the log gives.
        agrees = pl.col("country").eq(found["country"]).fill_null(True) & pl.col("latitude").is_null()
        for name, bound in (("latitude", 90), ("longitude", 180)):
            found[name] = pl.when(agrees, found[name].abs() <= bound).then(found[name])
        return (
            events.join(known, on="src_ip", how="left", maintain_order="left")
            .with_columns(pl.col(name).fill_null(value) for name, value in found.items())
            .select(events.columns)
        )

    def _look_up(self, address: str) -> tuple[str | None, ...]:
        """Each of `_FIELDS`, from the first file that has it."""
        records = [] if ip_address(address).is_private else [_record(*each, address) for each in self._databases]

        def first(paths: tuple[str, ...]) -> str | None:
            return next(filter(None, (as_text(dig(record, path)) for record in records for path in paths)), None)

        found = {name: first(paths) for name, paths in _PATHS.items()}
        found["asn"] = found["asn"] and found["asn"].removeprefix("AS")
        proxy = any(dig(record, path) in (True, "true") for record in records for path in _PROXY)
        return (*found.values(), "true" if proxy else None)


def _open(name: str) -> Any:
    import maxminddb

    try:
        return maxminddb.open_database(Path(name).expanduser())
    except OSError as error:
        raise UsageError(f"cannot read {name}, of input.address_files: {error.strerror or error}") from None
    except (maxminddb.InvalidDatabaseError, ValueError):
        raise UsageError(f"{name}, of input.address_files, is not an MMDB file") from None


def _record(name: str, database: Any, address: str) -> Any:
    try:
        return database.get(address)
    except ValueError:  # an IPv6 address, and a file with only IPv4
        return None
    except RuntimeError as error:
        raise UsageError(f"{name}, of input.address_files, is damaged: {error}") from None
