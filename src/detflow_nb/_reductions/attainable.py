"""How much of a maximum flow's value a second solve can be asked to send."""

from detflow_nb._model.instances import rounding_level
from detflow_nb._model.results import MaxFlowResult


def attainable(most: MaxFlowResult) -> int | float:
    """A float value may exceed the true maximum by its error bound, and a solve absorbs only rounding error."""
    is_sharp = most.error_bound <= rounding_level() / 2 * most.value
    return most.value if is_sharp else max(most.value - most.error_bound, 0.0)
