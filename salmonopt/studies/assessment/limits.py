"""Conservation limits in kg of spawning females (Forseth et al. 2013)."""

EGGS_PER_KG = 1450.0

# Eggs per m² as (low, mode, high). A class is known by its mode.
EGG_CLASSES = {
    1: (0.5, 1.0, 1.5),
    2: (1.5, 2.0, 3.0),
    4: (3.0, 4.0, 5.0),
    6: (5.0, 6.0, 7.0),
}


def limit_from_density(wetted_area: float, eggs_per_m2: float) -> float:
    """The kg of females that lay `eggs_per_m2` over `wetted_area` m²."""
    return wetted_area * eggs_per_m2 / EGGS_PER_KG
