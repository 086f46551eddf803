"""One scenario: a network, the rules that change it, and a model with its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import xarray as xr
from pydantic import BeforeValidator, field_validator

from pigou.base.options import Files, Spec, as_list, doc
from pigou.errors import InputError, some, suggest, within
from pigou.formats.networks.source import Source
from pigou.formats.readers import read_unweighted
from pigou.inputs.network import Network
from pigou.inputs.reading import apply_factors, column_pairs
from pigou.inputs.state_rules import StateRule
from pigou.models import catalog, corrections
from pigou.models.hashing import inputs_hash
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
        BeforeValidator(as_list),
        doc("The variables to store; all by default. Flags and hashes are always stored."),
    ] = None

    @field_validator("keep")
    @classmethod
    def _check_names(cls, names: list[str]) -> list[str]:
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
    models = [name for name in tables if name in catalog.MODELS]
    if len(models) != 1:
        model_tables = f"the model tables {some(models)}" if models else "no model table"
        raise InputError(f"it has {model_tables}. Give exactly one, such as [assign].")
    return models[0]


class _Rule(NamedTuple):
    kind: str  # one of `RULES`
    heading: str  # which names it in errors, such as "[[states]] number 2"
    options: Spec


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to make a scenario's network from the one in its files."""

    source: Source
    rules: tuple[_Rule, ...]

    @classmethod
    def of(cls, tables: Mapping[str, Any], files: Files) -> "Recipe":
        with within("[network]"):
            source = Source.of(tables["network"], files)
        rules = []
        for kind, spec in RULE_SPECS.items():
            rule_tables = tables.get(kind, [])
            if not isinstance(rule_tables, list):
                rule_tables = [rule_tables]
            for number, table in enumerate(rule_tables, start=1):
                heading = f"[[{kind}]] number {number}" if len(rule_tables) > 1 else f"[[{kind}]]"
                with within(heading):
                    rules.append(_Rule(kind=kind, heading=heading, options=spec.of(table, files)))
        return cls(source, tuple(rules))

    def apply(self, base: NetworkData) -> Network:
        network = apply_factors(self.source, base)
        for rule in self.rules:
            with_rule = getattr(network, f"with_{rule.kind}")  # such as `with_states`
            with within(rule.heading):
                network = with_rule(**dict(rule.options))
        return network


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario whose tables have been checked, and whose files have been read."""

    model: str
    options: Spec
    recipe: Recipe
    base: NetworkData  # as its files have it

    @classmethod
    def of(cls, tables: Mapping[str, Any], files: Files) -> "Scenario":
        model = model_of(tables)
        recipe = Recipe.of(tables, files)
        source = recipe.source
        class_files = files.for_trips(source.period, column_pairs(source))
        with within(f"[{model}]"):
            options = catalog.load(model).spec.of(tables[model], class_files)
        return cls(model=model, options=options, recipe=recipe, base=read_unweighted(source, files))

    @cached_property
    def network(self) -> Network:
        return self.recipe.apply(self.base)

    @property
    def inputs_hash(self) -> str:
        return inputs_hash(self.model, self.network, self.options)

    def faults(self, revision: int) -> list[str]:
        """What may be wrong in a result that an earlier revision stored."""
        return corrections.faults(self.model, self.network, self.options, revision)

    def solve(self, start: WarmStart | None = None) -> xr.Dataset:
        """Run the model. It begins from `start`, and leaves its own routing there."""
        result: xr.Dataset = catalog.load(self.model).solve(self.network, self.options, start)
        return result
