"""The base of every table in the configuration."""

from collections.abc import Iterator

import msgspec

_SECRETS = ("token", "client_secret", "key", "password", "key_password")


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class SecretSection(Section, frozen=True):
    """One that does not show its secrets when it is printed."""

    def __rich_repr__(self) -> Iterator[tuple[str, object]]:  # type: ignore[override]
        for name in self.__struct_fields__:
            value = getattr(self, name)
            yield name, "(hidden)" if value and name in _SECRETS else value

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.__rich_repr__())})"
