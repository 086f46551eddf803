"""The option that correlates the states of links, and its checks."""

from typing import Annotated

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats, Integers
from pigou.base.options import Ids, Number, Spec, doc
from pigou.errors import InputError
from pigou.network.network import NetworkData
from pigou.sampling.causes import Cause
from pigou.tables.labels import positions


class Copula(Spec):
    """A Gaussian copula. A high draw gives a link one of its later states."""

    links: Annotated[Ids | None, doc("Link ids; all uncertain links if omitted.")] = None
    matrix: Annotated[Number | list[list[Number]], doc("Correlations, or one for all pairs.")]


def correlated_causes(network: NetworkData, causes: list[Cause], copula: Copula) -> Integers:
    """For each row of the copula's matrix, the position of its cause."""
    if copula.links is None:
        return np.argsort([cause.links.min() for cause in causes])
    cause_of_link = {}
    for index, cause in enumerate(causes):
        for link in cause.links:
            cause_of_link[int(link)] = index
    links = positions(network.links.id, copula.links, "link")
    correlated = [cause_of_link.get(link) for link in links]
    if None in correlated or len(set(correlated)) < len(correlated):
        raise InputError("its links must be uncertain, and no two may fail together. Remove those.")
    return np.array(correlated, np.int64)


def correlation_matrix(copula: Copula, size: int) -> Floats:
    """The copula's matrix in full, once it is known to be valid."""
    limits.check(size, limits.CORRELATED_LINKS, "correlated links", "Correlate fewer.")
    if isinstance(copula.matrix, list):
        if len(copula.matrix) != size or any(len(row) != size for row in copula.matrix):
            raise InputError(f"the matrix needs {size} rows of {size} numbers, one for each link.")
        matrix = np.array(copula.matrix)
    else:
        matrix = np.full((size, size), copula.matrix, float)
        np.fill_diagonal(matrix, 1.0)
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("the matrix is not valid. Make it symmetric, with 1 on its diagonal.")
    least_eigenvalue = np.linalg.eigvalsh(matrix)[0] if size > 0 else 0.0
    if least_eigenvalue < -1e-10:
        raise InputError(
            f"the matrix is not valid, as it has the negative eigenvalue {least_eigenvalue:.3g}. "
            "Move the correlations towards 0."
        )
    return matrix
