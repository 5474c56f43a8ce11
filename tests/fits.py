"""Fitting a forest or a network once for the same samples, in tests that are about other things.

That is most of an automatic map's time. The tests of training itself always fit anew.
"""

import hashlib
import pickle
from contextlib import contextmanager
from functools import partial

import pytest

_fitted = {}


@contextmanager
def sharing_fits():
    # Not imported above, since one of the desktop's tests loads the plugin anew.
    from fieldwise.core.methods.cross_validation import map_fit
    from fieldwise.core.methods.ensemble import members, perceptron, pixel_member
    from fieldwise.core.methods.forest import training
    from fieldwise.core.methods.numerics.kernels import compiled

    def fit_once(fit, *arguments):
        """Any other bit in the samples, the settings or the generator gives a new fit."""
        key = fit, compiled(), hashlib.sha256(pickle.dumps(arguments)).digest()
        generator = arguments[-1].bit_generator
        if key not in _fitted:
            _fitted[key] = fit(*arguments), generator.state
        fitted, generator.state = _fitted[key]
        return fitted

    with pytest.MonkeyPatch.context() as patch:
        for module in (map_fit, pixel_member):
            patch.setattr(module, "fit_forest", partial(fit_once, training.fit_forest))
        for module in (members, pixel_member):
            patch.setattr(module, "fit_network", partial(fit_once, perceptron.fit_network))
        yield
