"""Checks a term's gradient against finite differences of its cost."""

import numpy as np

from kinegraph_core.optimization.solver import evaluate


def gradients(posed, term, step=1e-5):
    """The analytic gradient, and the numerical one."""
    costs = [
        [evaluate(posed.after(sign * step * unit), [term]).cost for unit in np.eye(posed.unknowns)] for sign in (1, -1)
    ]
    return 2 * evaluate(posed, [term]).normal_equations[-1, :-1], np.subtract(*costs) / (2 * step)
