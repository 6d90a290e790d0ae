"""How a fixed-step scheme uses its two rules. Those from CORRECTED on use the second."""

EXPLICIT, EXPLICIT_WITH_POWER_START, CORRECTED, IMPLICIT = range(4)
