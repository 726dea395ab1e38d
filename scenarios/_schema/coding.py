"""The ``[coding]`` table: a code for the link, or a target from which to choose one."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from simulator import LDPC

from .values import Real, Table, whole

Count = Annotated[int, whole(1, 10**9)]


class CodingTable(Table):
    k: Count | None = None
    n: Count | None = None
    target_bler: Real | None = None
    length: Count | None = None
    blocks: Count = 2000
    block_errors: Count | None = None
    iterations: Count = 20

    @model_validator(mode="after")
    def _one_way_to_a_code(self) -> Self:
        if (self.k is None) != (self.n is None) or (self.k is None) == (self.target_bler is None):
            raise ValueError("give either a code, as k and n, or target_bler to choose one")
        return self

    def keywords(self) -> dict[str, Any]:
        """As `coded_rates` takes them."""
        same = ("target_bler", "length", "blocks", "iterations")
        code = LDPC(self.k, self.n) if self.k and self.n else None
        return {key: getattr(self, key) for key in same} | {
            "code": code,
            "errors": self.block_errors,
        }
