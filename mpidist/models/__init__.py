"""The built-in problems, one a file. Imports neither SciPy nor NetworkX."""

from mpidist.models.model import Model, Solution
from mpidist.registry import Registry

_NAMES = ("localization", "classifier", "logistic", "huber", "dispatch", "charging", "flow")
MODELS: Registry[Model] = Registry(
    __name__, {name: f"{name}:MODEL" for name in (*_NAMES, "exponential", "quadratic")}
)

__all__ = ["MODELS", "Model", "Solution"]
