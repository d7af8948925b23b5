"""Each layer's echo against a table of cored ones."""

import numpy as np

from bayesinv.io.tables.echoes import CoredEchoes

# Samples of one sediment are taken to differ by this much in ln impedance, skewness and kurtosis.
_ALIKE = np.array([0.02, 0.1, 0.1])
_UNLIKE = 16.0  # the χ² at which "none of them" is as likely as a sample


def match(values: np.ndarray, errors: np.ndarray, cored: CoredEchoes) -> dict[str, float]:
    """Each sediment's probability for one echo's features, at even prior odds. What is left of 1 is that of none."""
    differences = np.column_stack(
        [np.log(cored.values[:, 0] / values[0]), cored.values[:, 1:] - values[1:]]
    )
    theirs = np.column_stack([cored.errors[:, 0] / cored.values[:, 0], cored.errors[:, 1:]])
    own = _ALIKE**2 + np.r_[errors[0] / values[0], errors[1:]] ** 2
    variance = own + theirs**2
    likeness = np.exp(-np.nansum(differences**2 / variance + np.log(variance / own), axis=1) / 2)
    names = np.array(cored.names, object)
    each = {name: likeness[names == name].mean() for name in dict.fromkeys(cored.names)}
    total = sum(each.values()) + np.exp(-_UNLIKE / 2)
    return {name: float(value / total) for name, value in each.items()}
