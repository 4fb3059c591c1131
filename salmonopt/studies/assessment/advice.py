"""The five classes of catch advice (Forseth et al. 2013)."""

TARGET = 0.75  # the mean probability of attaining the limit ...
PERIOD = 4  # ... over this many years

ADVICE = {
    1: "may fish more",
    2: "target met",
    3: "reduce moderately",
    4: "reduce significantly",
    5: "reduce substantially",
}


def advise(probability: float, attainment: float, attainment_uncapped: float) -> int:
    """The class for four-year means."""
    # A mean that is exactly on a threshold must not cross it by a rounding error.
    probability, attainment = round(probability, 12), round(attainment, 12)
    if probability > TARGET and round(attainment_uncapped, 12) > 1.4:
        return 1
    if probability >= TARGET:
        return 2
    if probability >= 0.4 and attainment > 0.75:
        return 3
    if probability >= 0.2 and attainment > 0.6:
        return 4
    return 5
