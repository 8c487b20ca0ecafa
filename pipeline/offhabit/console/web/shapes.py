"""What the API's routes share: pages of a list, and the bounds of what people type."""

from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel, ConfigDict, StringConstraints

T = TypeVar("T")

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100)]
User = Annotated[str, StringConstraints(min_length=1, max_length=1000)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=20_000)]
SomeText = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=20_000)]
Words = Annotated[str, Query(max_length=200)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


@dataclass
class Page(Generic[T]):
    items: list[T]
    total: int
    next_offset: int | None


@dataclass
class Span:
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100

    def after(self, total: int) -> int | None:
        return self.offset + self.limit if self.offset + self.limit < total else None

    def cut(self, everything: list[T]) -> Page[T]:
        return Page(everything[self.offset :][: self.limit], len(everything), self.after(len(everything)))


Paging = Annotated[Span, Depends()]
