"""One drug's logistic curve: its prior, which may be a mixture, and a grid of nodes over that."""

import math
from typing import TypeAlias

import numpy as np
import scipy

from dosefinding import Array, InputError
from dosefinding.models import EvenNodes, Mixture, Normal, Prior

Components: TypeAlias = tuple[tuple[float, ...], ...]
"""A row for each bivariate normal: its weight, two means, two SDs and their correlation."""

ROWS_HELP = "a row for each bivariate normal: weight, two means, two SDs, correlation"
_STEEPEST = 100.0  # at this log slope the curve is a step, and exp is still finite
_RADIUS = 5.5
_MOST_NODES = 1 << 17


def bad(field: str, values: tuple[float, ...], fix: str) -> InputError:
    """An error that names a list of numbers, and the fix."""
    listed = ",".join(f"{value:.10g}" for value in values) or "empty"
    return InputError(f"{field} is {listed}: {fix}.", field)


def logits(alpha: Array, beta: Array, ratios: Array) -> Array:
    """The logit of the DLT rate at some ratios of the dose to the reference dose."""
    return np.asarray(alpha + np.exp(np.minimum(beta, _STEEPEST)) * np.log(ratios))


def check_components(field: str, rows: Components | None) -> None:
    """Refuse a table that is not a mixture of bivariate normals."""
    if rows is None:
        return
    if not 1 <= len(rows) <= 10:
        raise InputError(f"{field} has {len(rows)} rows: give 1 to 10, with {ROWS_HELP}.", field)
    for row in rows:
        if len(row) != 6:
            raise bad(field, row, f"give {ROWS_HELP}, and join the rows by semicolons")
        weight, alpha, beta, alpha_sd, beta_sd, correlation = row
        limits = {
            "a weight above 0": weight > 0,
            "means from -10 to 10": max(abs(alpha), abs(beta)) <= 10,
            "SDs of at least 0.01": min(alpha_sd, beta_sd) >= 0.01,
            "SDs of at most 10 and 3": alpha_sd <= 10 and beta_sd <= 3,
            "a correlation from -0.99 to 0.99": abs(correlation) <= 0.99,
        }
        for wanted, holds in limits.items():
            if not holds:
                raise bad(field, row, f"give {wanted}, with {ROWS_HELP}")
    weights = tuple(row[0] for row in rows)
    if abs(sum(weights) - 1) > 0.011:
        raise InputError(f"{field} has weights that add up to {sum(weights):g}: give 1.", field)


def as_prior(rows: Components) -> Prior:
    """The prior of (alpha, beta)."""
    return Mixture([row[0] for row in rows], [Normal(row[1:3], row[3:5], row[5]) for row in rows])


def in_words(rows: Components, origin: str = "") -> str:
    """The prior, to follow "is". `origin` says where alpha's mean comes from."""
    parts = [
        f"alpha has mean {alpha:.6g}{origin} and SD {alpha_sd:g}, beta has mean {beta:g} and SD "
        f"{beta_sd:g}, and their correlation is {correlation:g}"
        for _, alpha, beta, alpha_sd, beta_sd, correlation in rows
    ]
    if len(rows) == 1:
        return f"bivariate normal: {parts[0]}."
    listed = [f"With weight {row[0]:g}, {part}." for row, part in zip(rows, parts, strict=True)]
    return " ".join(["a mixture of bivariate normals, whose weights the data update.", *listed])


def grid(rows: Components, patients: int, fineness: int) -> EvenNodes | None:
    """A disc of equally spaced nodes for each component, or None if that takes too many.

    With u and v standard normal, beta = m + s v and alpha = m' + s' (rho v + sqrt(1 - rho^2) u).
    A patient adds at most 1/4 to the log density's curvature in alpha, which bounds the step in u.
    """
    discs = []
    for weight, alpha, beta, alpha_sd, beta_sd, correlation in rows:
        along = alpha_sd * math.sqrt(1 - correlation**2)
        u_step = 0.75 / math.sqrt(1 + along**2 * (patients / 4 + 1))
        v_step = 1 / (fineness * math.sqrt(4 + beta_sd**2 * (patients + 6)))
        if math.pi * _RADIUS**2 / (u_step * v_step) > _MOST_NODES / len(rows):
            return None
        u, v = np.meshgrid(_multiples(u_step), _multiples(v_step))
        u, v = (one[u * u + v * v <= _RADIUS**2] for one in (u, v))
        columns = (
            alpha + alpha_sd * correlation * v + along * u,
            beta + beta_sd * v,
            math.log(weight * u_step * v_step) - (u * u + v * v) / 2,
            np.full(len(u), along * u_step),
            np.hypot(u, v) > _RADIUS - max(u_step, v_step),
        )
        discs.append(np.array(columns))
    *parameters, log_weights, steps, rim = np.hstack(discs)
    return EvenNodes(
        np.array(parameters),
        log_weights,
        link=scipy.special.logit,
        step=steps,
        enough=10,
        rim=np.flatnonzero(rim),
    )


def _multiples(step: float) -> Array:
    last = int(_RADIUS / step)
    return np.asarray(step * np.arange(-last, last + 1))
