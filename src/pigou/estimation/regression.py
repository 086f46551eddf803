"""Carrying what detectors show over to other links, by regression on road attributes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats, Mask, Variables
from pigou.errors import InputError, some, warn, within
from pigou.network.network import NetworkData

# What can be regressed for each state.
RESPONSES = (
    "parameter_1",
    "parameter_2",
    "parameter_3",
    "probability",
    "capacity_factor",
    "time_factor",
)


class Regression(NamedTuple):
    coefficients: Floats  # by term
    r_squared: float
    values: Floats  # by link: measured where there is a detector, and else predicted
    invalid: Mask  # by link: a prediction that was out of range


class Regressions:
    """Carries values from the links with a detector to others, and keeps each regression."""

    def __init__(
        self, network: NetworkData, attributes: list[str], wanted: Mask, *, log_link: bool
    ) -> None:
        self.link_ids = network.links.id
        self.attributes = list(dict.fromkeys(attributes))
        self.wanted = wanted  # by link: whether it is to get states
        self.log_link = log_link
        self.terms = _terms(network, self.attributes, wanted)
        self._by_response: dict[tuple[int, str], Regression] = {}

    def carry(
        self,
        state: int,
        response: str,
        measured: Floats,
        *,
        low: float = -np.inf,
        high: float = np.inf,
        log: bool = False,
    ) -> Floats:
        """By link: the measured value or its prediction, and NaN if the link is not wanted."""
        regression = regress(self.terms, measured, low=low, high=high, log=log)
        self._by_response[state, response] = regression
        return np.where(self.wanted, regression.values, np.nan)

    def variables(self, state_count: int) -> Variables:
        """The regressions so far, for a result. This warns of predictions that are impossible."""
        shape = (state_count, len(RESPONSES))
        coefficients = np.full((*shape, self.terms.shape[1]), np.nan)
        r_squared = np.full(shape, np.nan)
        invalid = np.zeros(len(self.wanted), bool)
        for (state, response), regression in self._by_response.items():
            column = RESPONSES.index(response)
            coefficients[state, column] = regression.coefficients
            r_squared[state, column] = regression.r_squared
            invalid |= regression.invalid & self.wanted
        if invalid.any():
            warn(
                f"on link {some(list(self.link_ids[invalid]))}, a regression predicts an "
                "impossible value. The nearest measured one is used; `log_link` may help."
            )
        return {
            "response": np.array(RESPONSES, object),
            "term": np.array(["constant", *self.attributes], object),
            "coefficient": (("state", "response", "term"), coefficients),
            "r_squared": (("state", "response"), r_squared),
            "out_of_range": ("link", invalid),
        }


def _terms(network: NetworkData, attributes: list[str], wanted: Mask) -> Floats:
    """By link and term: the constant 1, and then the attributes."""
    columns = [np.ones(len(wanted))]
    for name in attributes:
        with within("attributes"):
            column = np.asarray(pd.to_numeric(network.links.column(name), errors="coerce"), float)
        missing = wanted & ~np.isfinite(column)
        if missing.any():
            raise InputError(
                f"attributes: link {some(list(network.links.id[missing]))} has no number for "
                f"'{name}'. Give it one, or leave the link out of `predict`."
            )
        columns.append(np.where(wanted, column, 0.0))
    return np.column_stack(columns)


def regress(
    terms: Floats,
    measured: Floats,
    *,
    low: float = -np.inf,
    high: float = np.inf,
    log: bool = False,
) -> Regression:
    """Least squares of the values that are not NaN, or with `log` of their logarithms.

    A prediction must be above `low` and at most `high`. One that is not is moved into the range of
    the measured values.
    """
    known = np.isfinite(measured)
    if not known.any():
        return Regression(
            coefficients=np.full(terms.shape[1], np.nan),
            r_squared=np.nan,
            values=measured,
            invalid=np.zeros(len(measured), bool),
        )
    response = np.log(measured[known]) if log else measured[known]
    coefficients = _least_squares(terms[known], response)
    predicted = terms @ coefficients
    r_squared = np.nan
    if np.ptp(response) != 0:
        r_squared = 1 - np.var(response - predicted[known]) / np.var(response)
    if log:
        predicted = np.exp(np.minimum(predicted, 700))  # The cap prevents an overflow.
    nearest = np.clip(predicted, measured[known].min(), measured[known].max())
    out_of_bounds = (predicted <= low) | (predicted > high)
    # A prediction that a detector has measured too, up to rounding, is never impossible.
    invalid = ~known & out_of_bounds & (np.abs(nearest - predicted) > 1e-12)
    predicted = np.where(out_of_bounds, nearest, predicted)
    return Regression(
        coefficients=coefficients,
        r_squared=float(r_squared),
        values=np.where(known, measured, predicted),
        invalid=invalid,
    )


def _least_squares(terms: Floats, response: Floats) -> Floats:
    """The coefficients by term, of which the first is the constant."""
    # Terms are centred, so that an attribute that never varies among the detectors gets no weight.
    centre = terms.mean(axis=0)
    varies = np.ptp(terms, axis=0) > 0
    coefficients = np.zeros(terms.shape[1])
    centred_terms = (terms - centre)[:, varies]
    coefficients[varies] = np.linalg.lstsq(centred_terms, response - response.mean())[0]
    coefficients[0] = response.mean() - centre @ coefficients
    return coefficients
