"""A rate of nothing is unknown, not zero."""


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
