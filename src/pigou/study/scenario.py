"""One scenario: a network, the rules that change it, and a model with its options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import xarray as xr

from pigou.errors import InputError, some, suggest, within
from pigou.fingerprint import fingerprint
from pigou.io.sources import Source
from pigou.models import catalog, corrections
from pigou.network.joint import JointRule
from pigou.network.network import Network
from pigou.network.rules import LinkRule
from pigou.network.states import StateRule
from pigou.options import Files, Spec
from pigou.recourse.warm import WarmStart
from pigou.study.keys import RULES

TABLES = ("title", "network", *RULES, "sweep", "scenarios", *catalog.MODELS)
RULE_SPECS: dict[str, type[Spec]] = {"links": LinkRule, "states": StateRule, "joint": JointRule}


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
            listed = tables.get(name, [])
            listed = listed if isinstance(listed, list) else [listed]
            for number, rule in enumerate(listed):
                place = f"[[{name}]]" + f" number {number + 1}" * (len(listed) > 1)
                with within(place):
                    rules.append((place, name, spec.of(rule, files)))
        return cls(source, tuple(rules))

    def apply(self, base: Network) -> Network:
        network = self.source.weigh(base)
        for place, name, rule in self.rules:
            with within(place):
                network = getattr(network, f"with_{name}")(**dict(rule))
        return network


@dataclass(frozen=True, eq=False)
class Scenario:
    """Checked, with the contents of its files, so that it can be solved anywhere."""

    model: str
    options: Spec
    recipe: Recipe
    base: Network | None  # left out for travel, as many scenarios share it

    @classmethod
    def of(cls, tables: Mapping[str, Any], files: Files) -> "Scenario":
        model = model_of(tables)
        recipe = Recipe.of(tables, files)
        with within(f"[{model}]"):
            options = catalog.load(model).spec.of(tables[model], files)
        return cls(model, options, recipe, recipe.source.unweighted(files))

    def on(self, base: Network | None) -> "Scenario":
        return replace(self, base=base)

    @cached_property
    def network(self) -> Network:
        assert self.base is not None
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
