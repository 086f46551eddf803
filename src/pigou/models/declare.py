"""Declares a model once, for Python, study files and the command line."""

import functools
import inspect
import json
import os
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import pydantic
import xarray as xr

from pigou.base.options import Files, Spec
from pigou.base.signatures import documented
from pigou.errors import ConvergenceWarning, InputError, recorded, warn
from pigou.inputs.network import Network
from pigou.kernels.jit import clock
from pigou.models.catalog import MODELS
from pigou.models.corrections import REVISION
from pigou.models.doubts import doubts_of_options, doubts_of_result
from pigou.models.hashing import inputs_hash
from pigou.models.variables import describe
from pigou.network import checks
from pigou.network.network import NetworkData, for_routing
from pigou.network.turns import warn_of_unknown_classes
from pigou.recourse.classes import class_names
from pigou.recourse.warm import WarmStart
from pigou.runtime.current import shared_workers
from pigou.runtime.stopping import Deadline, ending_by
from pigou.runtime.waiting import shown_at_a_prompt
from pigou.store.store import stamp

F = TypeVar("F", bound=Callable[..., xr.Dataset])

_NETWORK = """

Parameters
----------
network : Network
    The roads, the states of their links, and the trips."""


def model(function: F) -> F:
    """Check a model's options against its signature, and finish its result.

    The model gains `spec`, the table of its options, and `solve`, which takes them checked.
    """
    name = function.__name__
    spec = _spec_of(function)

    def solve(network: NetworkData, options: Spec, chain: WarmStart | None = None) -> xr.Dataset:
        started = clock()
        values = dict(options)
        if chain is not None and "start" in values:
            # The chain takes the place of the user's `start`, and carries it along.
            chain.given = values["start"]
            values["start"] = chain
        with (
            recorded() as messages,
            shared_workers(),
            ending_by(_deadline(values.get("max_seconds"))),
        ):
            for message in (*checks.doubts(network), *doubts_of_options(network, values)):
                warn(message)
            result = function(_network_for(network, values), **values)
            result = _by_road(result, network)
            for message in doubts_of_result(network, values, result):
                warn(message)
        # In place, as adding a variable takes a millisecond.
        result.variables["solve_seconds"].data = np.array(clock() - started)
        result.attrs = _attributes(name, network, options, messages) | result.attrs | stamp()
        return describe(result, network)

    @functools.wraps(function)
    def run(network: NetworkData, **options: Any) -> xr.Dataset:
        if not isinstance(network, NetworkData):
            raise InputError(f"{name} takes a Network first. Make one with pigou.read_network.")
        with shown_at_a_prompt():
            result = solve(
                network, spec.of(options, Files().for_trips(network.period, network.columns))
            )
        if not result["converged"]:
            where = f"at a gap of {float(result['gap']):.1e}" if "gap" in result else "early"
            warnings.warn(f"{name} stopped short, {where}.", ConvergenceWarning, stacklevel=2)
        return result

    docstring = inspect.getdoc(function) or ""
    run.__doc__ = docstring.replace("\n\nReturns\n", f"{_NETWORK}\n\nReturns\n")
    # Users pass the public class, and a model's own code gets the network made ready for routing.
    function.__annotations__["network"] = Network
    vars(run).update(spec=spec, solve=solve)
    return cast(F, documented(spec)(run))


def _spec_of(function: Callable[..., xr.Dataset]) -> type[Spec]:
    """The table of a model's options, which are all of its parameters after the network."""
    name = function.__name__
    _, *parameters = inspect.signature(function).parameters.values()
    fields: dict[str, Any] = {}
    for parameter in parameters:
        is_required = parameter.default is parameter.empty
        default = ... if is_required else parameter.default  # pydantic's mark for none
        fields[parameter.name] = (parameter.annotation, default)
    spec: type[Spec] = pydantic.create_model(
        f"{name}.spec", __base__=Spec, __module__=function.__module__, **fields
    )
    spec.refused = MODELS[name].refused
    spec.__qualname__ = f"{name}.spec"  # where pickle finds it
    return spec


def _network_for(network: NetworkData, values: dict[str, Any]) -> NetworkData:
    """The network as a model with these options takes it."""
    routes_trips = "stranded" in values or "origin" in values  # only such models have either
    if not routes_trips:
        return network
    classes = values.get("classes") or ()
    if network.turns is not None:
        warn_of_unknown_classes(network.turns, class_names(classes))
    return for_routing(network, has_classes=bool(classes))


def _attributes(
    name: str, network: NetworkData, options: Spec, messages: list[str]
) -> dict[str, Any]:
    """What every result records of how it was made."""
    return {
        "model": name,
        "network": network.name,
        "options": json.dumps(json_ready(options), ensure_ascii=False),
        "inputs_hash": inputs_hash(name, network, options),
        "time_unit": network.time_unit,
        "distance_factor": network.distance_factor,
        "toll_factor": network.toll_factor,
        "warnings": "\n".join(messages),
        "revision": REVISION,
        "crs": network.crs or "",
        "inputs": "\n".join(f"{topic}: {text}" for topic, text in network.account),
    }


def _by_road(result: xr.Dataset, network: NetworkData) -> xr.Dataset:
    """The result without turn links, and with the names and shapes of the roads."""
    links = network.links
    if result.sizes["link"] > len(links):
        result = result.isel(link=slice(len(links)))
    coordinates = {}
    if links.names is not None:
        coordinates["link_name"] = ("link", links.names.copy())
    if links.shape is not None:
        coordinates["link_shape"] = ("link", links.shape.copy())
    return result.assign_coords(coordinates) if coordinates else result


def _deadline(max_seconds: float | None) -> Deadline | None:
    """A search ends at `max_seconds`. The equilibria that report its best get a little more."""
    return None if max_seconds is None else Deadline(1.2 * max_seconds + 0.5)


def json_ready(value: Any) -> Any:
    """Options as values that JSON can hold. Data are replaced by the names of their files."""
    if isinstance(value, pydantic.BaseModel):
        return {key: json_ready(item) for key, item in value if item is not None}
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return json_ready(value.tolist())
    if isinstance(value, list | tuple | range):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, xr.Dataset):
        return value.encoding.get("source", "a result")
    source = getattr(value, "source", None)
    return source if isinstance(source, str) else f"a {type(value).__name__}"
