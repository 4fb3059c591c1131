"""The five curves in their published forms, each with parameters to simulate from."""

import math

import numpy as np


def logistic(s, a, mu, theta):
    foot = 1 + math.exp(-1 / theta)
    return (
        a
        * theta
        * mu
        * foot
        * (s / (theta * mu) - np.log((1 + np.exp((s - mu) / (theta * mu))) / foot))
    )


CURVES = {
    "ricker": (lambda s, a, b: a * s * np.exp(-b * s), [4, 1e-3]),
    "beverton_holt": (lambda s, a, b: a * s / (1 + b * s), [6, 4e-3]),
    "shepherd": (lambda s, a, b, c: a * s / (1 + (b * s) ** c), [5, 2e-3, 2.2]),
    "hockey_stick": (lambda s, a, star: a * np.minimum(s, star), [3, 777]),
    "logistic_hockey_stick": (logistic, [3.5, 800, 0.3]),
}


def write_columns(path, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.17g", delimiter=",", header=",".join(columns), comments="")
    return path
