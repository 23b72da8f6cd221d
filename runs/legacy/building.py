"""The released way to build a model for reuse."""

from ...formulations.contract import BuildInputs, Model
from ..engine.building import Builder, Builds


def build_parametric(
    build: Builder, inputs: BuildInputs, frozen: frozenset[str]
) -> tuple[Model, frozenset[str]]:
    """A model that serves any numbers, but for those of the inputs that are returned as frozen."""
    return Builds(build, inputs).best(frozen, for_reuse=True)
