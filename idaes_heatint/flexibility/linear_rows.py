"""The constraints of a linear model as matrices, scaled so that the model's units make no difference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import spsolve

Array = NDArray[np.float64]

# A constant, such as a bound of 1e30, says little about the size of its row. It settles only what nothing else does.
_CONSTANT_WEIGHT = 1e-3
# Where not even a constant settles a scale, this keeps it at 1.
_RIDGE = 1e-12


@dataclass(frozen=True)
class LinearRows:
    """The rows ``on_controls @ z + on_parameters @ x + constants``, where x is zero at the nominal point.

    Attributes:
        constant_sizes: The sum of the sizes of the terms in each constant, which sets its round-off.
        control_scales: Each of the user's controls is its entry of z times this.
    """

    on_controls: sparse.csr_array
    on_parameters: Array
    constants: Array
    constant_sizes: Array
    control_scales: Array

    @classmethod
    def of(
        cls, rows: Sequence[Any], controls: Sequence[Any], parameters: Sequence[Any], deviations: Sequence[float]
    ) -> "LinearRows":
        """Read linear Pyomo expressions.

        Args:
            parameters: Variables at their nominal values. An x of 1 moves each by its entry of ``deviations``.
        """
        columns = ComponentMap((variable, number) for number, variable in enumerate([*controls, *parameters]))
        matrix = sparse.lil_array((len(rows), len(columns)))
        constants, sizes = np.zeros(len(rows)), np.zeros(len(rows))
        for number, row in enumerate(rows):
            terms = generate_standard_repn(row, quadratic=False)
            at_nominal = [terms.constant]
            for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                matrix[number, columns[variable]] = coefficient
                if columns[variable] >= len(controls):
                    at_nominal.append(coefficient * variable.value)
            constants[number] = math.fsum(at_nominal)
            sizes[number] = np.abs(at_nominal).sum()
        matrix = matrix.tocsr()
        on_parameters = matrix[:, len(controls) :].toarray() * deviations
        unscaled = cls(matrix[:, : len(controls)], on_parameters, constants, sizes, np.ones(len(controls)))
        return unscaled._equilibrated([control.is_integer() for control in controls])

    def _equilibrated(self, is_integer: Sequence[bool]) -> "LinearRows":
        """The scaling of Curtis and Reid (1972): the least sum of the squared logarithms of all entries.

        It gives the same matrix whatever the units of rows and controls were. Powers of two add no round-off.
        """
        row_count, control_count = self.on_controls.shape
        entries = self.on_controls.tocoo()
        anchors = sparse.coo_array(self.on_parameters)
        constant_rows = np.flatnonzero(self.constant_sizes)
        rows = np.concatenate([entries.row, anchors.row, constant_rows])
        values = np.concatenate([entries.data, anchors.data, self.constant_sizes[constant_rows]])
        weights = np.ones(len(rows))
        weights[len(rows) - len(constant_rows) :] = _CONSTANT_WEIGHT
        # One equation for each entry: its logarithm, plus those of its row's scale and its column's, is zero.
        scalable = np.flatnonzero(~np.array(is_integer, dtype=bool)[entries.col])
        places = (
            np.concatenate([np.arange(len(rows)), scalable]),
            np.concatenate([rows, row_count + entries.col[scalable]]),
        )
        equations = sparse.csc_array((weights[places[0]], places), shape=(len(rows), row_count + control_count))
        normal = equations.T @ equations + _RIDGE * sparse.eye_array(row_count + control_count)
        powers = spsolve(normal.tocsc(), equations.T @ (-weights * np.log2(np.abs(values))))
        row_scales, control_scales = np.split(np.exp2(np.round(powers)), [row_count])
        return LinearRows(
            sparse.csr_array(self.on_controls * row_scales[:, None] * control_scales),
            self.on_parameters * row_scales[:, None],
            self.constants * row_scales,
            self.constant_sizes * row_scales,
            control_scales,
        )

    def expressions(self, controls: Sequence[Any], parameters: Sequence[Any]) -> list[Any]:
        """The rows as Pyomo expressions of z and x."""
        matrix = sparse.hstack([self.on_controls, sparse.csr_array(self.on_parameters)]).tocsr()
        variables, found = [*controls, *parameters], []
        for row, constant in enumerate(self.constants.tolist()):
            own = slice(matrix.indptr[row], matrix.indptr[row + 1])
            terms = zip(matrix.data[own].tolist(), matrix.indices[own].tolist(), strict=True)
            found.append(sum((coefficient * variables[column] for coefficient, column in terms), constant))
        return found

    def as_inequalities(self, equality_count: int) -> "LinearRows":
        """With the last rows, which are equalities, once more with the opposite sign."""
        count = len(self.constants)
        order = np.concatenate([np.arange(count), np.arange(count - equality_count, count)])
        signs = np.concatenate([np.ones(count), -np.ones(equality_count)])
        return LinearRows(
            sparse.csr_array(self.on_controls[order] * signs[:, None]),
            self.on_parameters[order] * signs[:, None],
            self.constants[order] * signs,
            self.constant_sizes[order],
            self.control_scales,
        )
