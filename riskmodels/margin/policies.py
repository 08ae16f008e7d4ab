"""The margin policies by name. A policy's fields are its settings, all in multiples of VaR."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol


class Reset(NamedTuple):
    multiple: float
    reason: str


class Policy(Protocol):
    @property
    def opening(self) -> float:
        """The multiple of VaR for a contract with no margin yet."""

    def review(self, multiple: float) -> Reset | None:
        """Given the margin in force as a multiple of today's VaR: the new one, or None to keep it.

        A multiple under 1 must be reset to 1 or more.
        """


@dataclass(frozen=True)
class Buffer:
    """A fixed multiple of VaR, set anew every day."""

    multiple: float = 1.25

    def __post_init__(self) -> None:
        if not self.multiple >= 1:
            raise ValueError("multiple must be at least 1, or the margin would be under VaR")

    @property
    def opening(self) -> float:
        return self.multiple

    def review(self, multiple: float) -> Reset | None:
        return Reset(self.multiple, f"set to {self.multiple:g} times VaR")


@dataclass(frozen=True)
class Band:
    """Keep the margin while it is inside a band around VaR (Sumawong 2014, equation 5.5)."""

    lower: float = 1.1
    reset: float = 1.25
    upper: float = 1.4

    def __post_init__(self) -> None:
        if not 1 <= self.lower < self.reset < self.upper:
            raise ValueError("the band needs 1 <= lower < reset < upper")

    @property
    def opening(self) -> float:
        return self.reset

    def review(self, multiple: float) -> Reset | None:
        if multiple <= self.lower:
            return Reset(self.reset, f"raised: under {self.lower:g} times VaR")
        if multiple >= self.upper:
            return Reset(self.reset, f"lowered: over {self.upper:g} times VaR")
        return None


@dataclass(frozen=True)
class Cautious:
    """Move just inside a wide band whenever the margin leaves it (Sumawong 2014, equation 5.7).

    `ceiling` and `step` are the thesis's beta 1 and beta 2.
    """

    ceiling: float = 1.92
    step: float = 0.11

    def __post_init__(self) -> None:
        if not 1 <= 1 + self.step < self.ceiling:
            raise ValueError("step must be at least 0, and ceiling must be above 1 + step")

    @property
    def opening(self) -> float:
        return min(1.25, self.ceiling - self.step)

    def review(self, multiple: float) -> Reset | None:
        if multiple < 1:
            return Reset(1 + self.step, "raised: under VaR")
        if multiple >= self.ceiling:
            return Reset(self.ceiling - self.step, f"lowered: over {self.ceiling:g} times VaR")
        return None


POLICIES: dict[str, type[Policy]] = {"buffer": Buffer, "band": Band, "cautious": Cautious}
