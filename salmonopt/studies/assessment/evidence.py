"""Choosing what each weight class's spawners are estimated from: a count, or the catch."""

from dataclasses import dataclass
from itertools import islice

from salmonopt.errors import InputError
from salmonopt.studies.assessment.records import Record, River
from salmonopt.studies.assessment.uncertainty import Triangle
from salmonopt.studies.assessment.weight_classes import (
    CLASSES,
    PRESSURES,
    RIVER_SIZES,
    STANDARD_KG,
    standard_exploitation,
)

FEWEST_WEIGHED = 5
NEARBY_YEARS = 5
ZERO = Triangle(0.0, 0.0, 0.0)


@dataclass
class Evidence:
    """Either `counted_kg` and the share observed, or the catch and the share caught."""

    weight_class: str
    basis: str
    share: Triangle
    female: Triangle
    farmed: Triangle
    killed_kg: float
    released_kg: float
    counted_kg: float
    broodstock_kg: float


def gather(river: River, year: int, remarks: list[str]) -> list[Evidence]:
    """The classes that have fish. Raises InputError with the reason if the year has no estimate."""
    records = river.years[year].classes
    found = [_of_class(river, year, name, remarks) for name in CLASSES if name in records]
    remarks += [repair for record in records.values() for repair in record.repairs]
    evidence = [item for item in found if item]
    if not evidence and (remarks or any(row.amount("count") is None for row in records.values())):
        raise InputError(" ".join(["There is no count, and no catch to go by.", *remarks]))
    if absent := [name for name in CLASSES if name not in records]:
        remarks.append(f"No row for {' or '.join(absent)} salmon, so they count as none.")
    return evidence


def _of_class(river: River, year: int, name: str, remarks: list[str]) -> Evidence | None:
    record = river.years[year].classes[name]
    killed, released = (_weight(record, fate) for fate in ("killed", "released"))
    counted_kg = 0.0
    if count := record.amount("count"):
        basis, share = "count", record.share("observed_share")
        if share is None or share.mode == 0:
            raise record.error("observed_share", "a count needs a share observed above 0.")
        counted_kg = count * (
            record.amount("mean_weight_kg") or _mean_weight(river, year, name, remarks)
        )
    else:
        basis, share = _share_caught(record, name, killed, released, remarks)
        if share is None:
            return None
    female = record.share("female_share")
    if female is None:
        raise record.error("female_share", "the share of females is missing.")
    if female.low == female.high:
        spread = min(river.female_spread, female.mode, 1 - female.mode)
        female = Triangle(female.mode - spread, female.mode, female.mode + spread)
    farmed = record.share("farmed_share")
    if farmed is None and killed and not count and "farmed_share" in record.fields.numbers:
        remarks.append(f"No farmed share for {name} salmon, so all count as wild.")
    broodstock = (record.amount("broodstock_females") or 0.0) * STANDARD_KG[name]
    return Evidence(
        name, basis, share, female, farmed or ZERO, killed, released, counted_kg, broodstock
    )


def _weight(record: Record, fate: str) -> float:
    """The kg killed or released. Only releases may be left blank to mean none."""
    kg, number = record.amount(f"{fate}_kg"), record.amount(f"{fate}_number")
    if kg is not None:
        return kg
    if number == 0 or (number is None and fate == "released"):
        return 0.0
    raise record.error(f"{fate}_kg", f"the weight {fate} is missing. Write 0 if there was none.")


def _share_caught(
    record: Record, name: str, killed: float, released: float, remarks: list[str]
) -> tuple[str, Triangle | None]:
    """The share of the run that was caught, killed or not; None if the class counts as empty."""
    for fate, kg in (("killed", killed), ("released", released)):
        if not kg and record.amount(f"{fate}_number"):
            remarks.append(f"Some salmon were {fate} but have no weight, so they are left out.")
    if not killed and not released:
        return "", None
    basis, share = "caught share", record.share("caught_share")
    if share is None:
        basis, share = "exploitation", record.share("exploitation")
        if share is None:
            basis, share = "standard rate", _standard_rate(record, name)
        if share is None:
            if record.amount("count") == 0:
                return "", None
            raise record.error("exploitation", "there is a catch, but no rate to raise it by.")
        if released and not killed:
            remarks.append(
                f"All {name} salmon were released, and no share caught is given. "
                "They count as none, so attainment is too low."
            )
            return "", None
        if released:
            share = share.times(_caught_per_killed(record, 1 + released / killed, remarks))
            if share.mode > 1:
                remarks.append(
                    "Exploitation and releases imply that more than the whole run of a class was "
                    "caught. Check them."
                )
    if share.high == 0:
        remarks.append(
            f"{name.capitalize()} salmon were caught at a rate of 0. "
            "They count as none, so attainment is too low."
        )
        return "", None
    if share.mode == 0:
        remarks.append(
            f"The likeliest rate for {name} salmon is 0, so uncapped attainment has no stable mean."
        )
    return basis, share


def _standard_rate(record: Record, name: str) -> Triangle | None:
    size = record.choice("river_size", RIVER_SIZES)
    pressure = record.choice("fishing_pressure", PRESSURES)
    return standard_exploitation(name, size, pressure) if size and pressure else None


def _caught_per_killed(record: Record, by_weight: float, remarks: list[str]) -> float:
    killed, released = record.amount("killed_number"), record.amount("released_number")
    if killed and released:
        return (killed + released) / killed
    remarks.append("Numbers killed or released are missing, so the share caught goes by weight.")
    return by_weight


def _mean_weight(river: River, year: int, name: str, remarks: list[str]) -> float:
    """From the year's catch, else the nearest years' catches, else the class's standard weight."""
    sample = [weighed(river.years[year].classes[name])]
    if sample[0][1] < FEWEST_WEIGHED:
        nearest = sorted(river.years, key=lambda other: (abs(other - year), other))
        records = (river.years[other].classes.get(name) for other in nearest)
        catches = (weighed(record) for record in records if record)
        sample = list(islice((catch for catch in catches if catch[1]), NEARBY_YEARS))
    kg, number = sum(kg for kg, _ in sample), sum(number for _, number in sample)
    if number >= FEWEST_WEIGHED:
        return kg / number
    remarks.append(
        f"Too few {name} salmon were ever weighed; those counted are taken as "
        f"{STANDARD_KG[name]:g} kg."
    )
    return STANDARD_KG[name]


def weighed(record: Record) -> tuple[float, float]:
    """The kg and number of the fish whose weight and number are both known."""
    kg = number = 0.0
    for fate in ("killed", "released"):
        try:
            weight, fish = record.amount(f"{fate}_kg"), record.amount(f"{fate}_number")
        except InputError:
            continue  # it is reported with its own year
        if weight and fish:
            kg, number = kg + weight, number + fish
    return kg, number
