"""Random body shapes, for training."""

import numpy as np

from kinegraph_core.body.model import IS_GIRTH, STANDARD_SHAPE, Body


def random_build(random: np.random.Generator) -> Body:
    """A random body of about the standard height, with varied girth and proportions."""
    girth = 1.04 + random.normal(0, 0.08)
    each = 1 + random.normal(0, np.where(IS_GIRTH, 0.06, 0.025))
    return Body(STANDARD_SHAPE * each * np.where(IS_GIRTH, girth, 1.0))
