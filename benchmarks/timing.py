"""What every benchmark shares: the headline case, timing, and the printed line for a goal."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

HEADLINE: dict[str, Any] = {"model": "karthikeyan2023", "order": 0.9, "t_end": 500}


class Goal(NamedTuple):
    """A measured figure, and the bound that it should meet."""

    what: str
    measured: float
    least: float | None = None
    most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        above = self.least is None or self.measured >= self.least
        return above and (self.most is None or self.measured <= self.most)

    def __str__(self) -> str:
        bounds = [f"{sign} {b:g}" for sign, b in (("≥", self.least), ("≤", self.most)) if b]
        verdict = "" if not bounds else "met" if self.met else "MISSED"
        goal = f" (goal {', '.join(bounds)})" if bounds else ""
        return f"{verdict:6} {self.what}: {self.measured:.4g}{goal}  {self.detail}".rstrip()


def seconds(call: Callable[[], object]) -> float:
    """Return the time of one call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best(call: Callable[[], object], budget: float = 0.5) -> float:
    """Return the shortest time of a warm call, over three or more that fill `budget` seconds."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        times.append(seconds(call))
    return min(times)
