"""One scenario: a network, the rules that change it, and a model with its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import xarray as xr
from pydantic import BeforeValidator, field_validator

from pigou.base.fingerprint import fingerprint
from pigou.base.options import Files, Spec, doc, listed
from pigou.errors import InputError, some, suggest, within
from pigou.formats.networks.source import Source
from pigou.formats.readers import read_unweighted
from pigou.inputs.network import Network
from pigou.inputs.reading import weigh
from pigou.inputs.state_rules import StateRule
from pigou.models import catalog, corrections
from pigou.models.variables import VARIABLES
from pigou.network.joint import JointRule
from pigou.network.network import NetworkData
from pigou.network.rules import LinkRule
from pigou.recourse.warm import WarmStart
from pigou.store.batches import FLAGS
from pigou.study.keys import RULES

TABLES = ("title", "network", *RULES, "sweep", "scenarios", "output", *catalog.MODELS)
RULE_SPECS: dict[str, type[Spec]] = {"links": LinkRule, "states": StateRule, "joint": JointRule}


class Output(Spec):
    """What a study stores."""

    keep: Annotated[
        list[str] | None,
        BeforeValidator(listed),
        doc("The variables to store; all by default. Flags and hashes are always stored."),
    ] = None

    @field_validator("keep")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in VARIABLES and name not in (*FLAGS, "inputs_hash"):
                raise ValueError(f"no result has '{name}'. {suggest(name, VARIABLES)}")
        return sorted(set(names))


def model_of(tables: Mapping[str, Any]) -> str:
    """The name of a study's one model. Checks the names of its tables."""
    for name in tables:
        if name not in TABLES:
            raise InputError(f"unknown table or key '{name}'. {suggest(name, TABLES)}")
    if "network" not in tables:
        raise InputError("there is no [network] table. Add one with the `path` of a network.")
    named = [name for name in tables if name in catalog.MODELS]
    if len(named) != 1:
        what = f"the model tables {some(named)}" if named else "no model table"
        raise InputError(f"it has {what}. Give exactly one, such as [assign].")
    return named[0]


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to make a scenario's network from the one in its files."""

    source: Source
    rules: tuple[tuple[str, str, Spec], ...]  # its place in the study, its table, and the rule

    @classmethod
    def of(cls, tables: Mapping[str, Any], files: Files) -> "Recipe":
        with within("[network]"):
            source = Source.of(tables["network"], files)
        rules = []
        for name, spec in RULE_SPECS.items():
            stated = tables.get(name, [])
            stated = stated if isinstance(stated, list) else [stated]
            for number, rule in enumerate(stated):
                place = f"[[{name}]]" + f" number {number + 1}" * (len(stated) > 1)
                with within(place):
                    rules.append((place, name, spec.of(rule, files)))
        return cls(source, tuple(rules))

    def apply(self, base: NetworkData) -> Network:
        network = weigh(self.source, base)
        for place, name, rule in self.rules:
            with within(place):
                network = getattr(network, f"with_{name}")(**dict(rule))
        return network


@dataclass(frozen=True, eq=False)
class Scenario:
    """Checked, and with the contents of its files."""

    model: str
    options: Spec
    recipe: Recipe
    base: NetworkData  # as its files have it

    @classmethod
    def of(cls, tables: Mapping[str, Any], files: Files) -> "Scenario":
        model = model_of(tables)
        recipe = Recipe.of(tables, files)
        with within(f"[{model}]"):
            options = catalog.load(model).spec.of(tables[model], files)
        return cls(model, options, recipe, read_unweighted(recipe.source, files))

    @cached_property
    def network(self) -> Network:
        return self.recipe.apply(self.base)

    @property
    def inputs_hash(self) -> str:
        return fingerprint(self.model, self.network, self.options)

    def faults(self, revision: int) -> list[str]:
        """What may be wrong in a result that an earlier revision stored."""
        return corrections.faults(self.model, self.network, self.options, revision)

    def solve(self, chain: WarmStart | None = None) -> xr.Dataset:
        result: xr.Dataset = catalog.load(self.model).solve(self.network, self.options, chain)
        return result
