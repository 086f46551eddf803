"""The hash of all that a model's result depends on."""

from typing import Any

from pigou.base.fingerprint import fingerprint
from pigou.base.options import Spec
from pigou.network import units
from pigou.network.network import NetworkData


def inputs_hash(model: str, network: NetworkData, options: Spec) -> str:
    """Two runs with the same hash have the same result."""
    extras = _fields_that_matter(model, network, options)
    if extras:
        return fingerprint(model, network, options, extras)
    return fingerprint(model, network, options)


def _fields_that_matter(model: str, network: NetworkData, options: Spec) -> dict[str, Any]:
    """The fields that a network's own hash leaves out, but on which this run depends.

    They count only where they act, so that all other stored results keep their hashes.
    """
    fields: dict[str, Any] = {}
    if network.demand_scale != 1:
        classes = getattr(options, "classes", None) or ()
        if any(user_class.demand is not None for user_class in classes):
            fields["demand_scale"] = network.demand_scale

    usual_speed_unit = units.SPEED_WITH.get(network.length_unit)
    if model == "fit_states" and network.speed_unit not in (None, usual_speed_unit):
        fields["speed_unit"] = network.speed_unit

    ends = [getattr(options, name, None) for name in ("origin", "destination")]
    if network.crs and any(isinstance(end, list) for end in ends):  # a point, and not a node
        fields["crs"] = network.crs
    return fields
