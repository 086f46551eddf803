"""Carrying what detectors show over to other links, by regression on road attributes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask
from pigou.errors import InputError, some, within
from pigou.network.network import NetworkData


class Regression(NamedTuple):
    coefficients: Floats  # by term
    r_squared: float
    values: Floats  # by link: measured where there is a detector, and else predicted
    invalid: Mask  # by link: a prediction that was out of range


def terms_of(network: NetworkData, attributes: list[str], needed: Mask) -> Floats:
    """By link: 1, and its attributes."""
    columns = [np.ones(len(needed))]
    for name in attributes:
        with within("attributes"):
            column = np.asarray(pd.to_numeric(network.links.column(name), errors="coerce"), float)
        if (wrong := needed & ~np.isfinite(column)).any():
            raise InputError(
                f"attributes: link {some(list(network.links.id[wrong]))} has no number for "
                f"'{name}'. Give it one, or leave the link out of `predict`."
            )
        columns.append(np.where(needed, column, 0.0))
    return np.column_stack(columns)


def regress(
    terms: Floats, measured: Floats, low: float = -np.inf, high: float = np.inf, log: bool = False
) -> Regression:
    """Least squares. A prediction outside `low` to `high` becomes the nearest measured value."""
    known = np.isfinite(measured)
    coefficients = np.zeros(terms.shape[1])
    if not known.any():
        return Regression(coefficients * np.nan, np.nan, measured, known)
    y = np.log(measured[known]) if log else measured[known]
    centre = terms[known].mean(axis=0)
    # Centred, so that an attribute that never varies among the detectors gets no weight.
    varies = np.ptp(terms[known], axis=0) > 0
    coefficients[varies] = np.linalg.lstsq((terms[known] - centre)[:, varies], y - y.mean())[0]
    coefficients[0] = y.mean() - centre @ coefficients
    predicted = terms @ coefficients
    explained = 1 - np.var(y - predicted[known]) / np.var(y) if np.ptp(y) else np.nan
    predicted = np.exp(np.minimum(predicted, 700)) if log else predicted
    nearest = np.clip(predicted, measured[known].min(), measured[known].max())
    invalid = (
        ~known & ((predicted <= low) | (predicted > high)) & (np.abs(nearest - predicted) > 1e-12)
    )
    values = np.where(known, measured, np.where(invalid, nearest, predicted))
    return Regression(coefficients, float(explained), values, invalid)
