"""Pseudonyms in place of people's names."""

from typing import Annotated

from msgspec import Meta

from offhabit.settings.section import SecretSection


class PseudonymSettings(SecretSection, frozen=True):
    """Pseudonyms in place of people's names, in the console and in every output."""

    key: Annotated[
        Annotated[str, Meta(min_length=16)] | None,
        Meta(description="A secret of 16 characters or more turns them on. Give it as OFFHABIT_PSEUDONYMS_KEY."),
    ] = None
