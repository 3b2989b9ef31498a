"""The built-in problems, one a file. Imports neither SciPy nor NetworkX."""

from collections.abc import Mapping
from types import MappingProxyType

from mpidist.models import (
    charging,
    classifier,
    dispatch,
    exponential,
    flow,
    huber,
    localization,
    logistic,
    quadratic,
)
from mpidist.models.classifier import predict
from mpidist.models.model import Model, Solution

MODELS: Mapping[str, Model] = MappingProxyType(
    {
        model.name: model
        for model in (
            localization.MODEL,
            classifier.MODEL,
            logistic.MODEL,
            huber.MODEL,
            dispatch.MODEL,
            charging.MODEL,
            flow.MODEL,
            exponential.MODEL,
            quadratic.MODEL,
        )
    }
)

__all__ = ["MODELS", "Model", "Solution", "predict"]
