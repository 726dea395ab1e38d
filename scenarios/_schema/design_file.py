"""The options of a method that is a file of designs made elsewhere."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from .values import Listed, Table, Word


class DesignFile(Table):
    file: str
    holds: Annotated[Literal["precoders", "covariances"], Word]
    variable: Annotated[tuple[str, ...], Listed, Field(min_length=1, max_length=2)] | None = None
    axes: str | None = None
    select: dict[str, int | list[int] | str] | None = None
    conjugate: StrictBool = False
