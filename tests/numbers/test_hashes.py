"""Whatever can change an answer changes its hash, so that a study never reuses a stale result."""

import dataclasses
import typing

import numpy as np
import pydantic
import pytest

import pigou
from pigou.base.fingerprint import UNHASHED, fingerprint
from pigou.models.catalog import MODELS
from pigou.study.study import Study

FILES = {
    "link.csv": "link,tail,head,free_time,capacity,kind\n1,1,2,10,900,a\n2,1,2,12,900,b\n"
    "3,2,3,5,900,a",
    "demand.csv": "origin,destination,trips\n1,3,100",
    "turns.csv": "from_link,to_link,penalty\n1,3,1",
    "counts.csv": "link,count\n1,100",
    "probes.csv": "link,timestamp,travel_time_seconds\n1,2024-03-04 07:00,600",
}

# By what holds them. A new field fails `test_every_field_is_listed` until it stands here.
HASHED = {
    "network": "distance_factor toll_factor time_unit length_unit period",
    "network.nodes": "id x y through zone",
    "network.links": "id tail head free_time capacity length toll function alpha beta background "
    "attributes closed reserved",
    "network.states": "probability capacity time added_time function free_time alpha beta",
    "network.demand": "zones origin destination trips",
    "network.joints": "node links states given message words",
    "network.turns": "from_link to_link penalty user_class",
    "table": "columns header decimal",
    "trips": "zones origin destination trips factors period",
    "probes": "ids segment stamp value is_speed missing impossible segments",
}
NOT_HASHED = {
    "network": "name account expansion",
    "network.nodes": "known_zones",
    "network.links": "shape turn_links",
    "table": "source lines unit semicolons used",
    "trips": "source title",
    "probes": "source",
}
# These count only in the runs that they act on, which `tests/models/test_inputs.py` checks.
NOT_PINNED = {"network": "speed_unit crs demand_scale columns left_out"}

MORNING = {"window": [0, 60], "target": 30}
REQUIRED = {
    "price_by_value": {"value_of_time": 0.3},
    "route": {"origin": 1, "destination": 3},
    "add_capacity": {"budget": 500},
    "assign_dynamic": MORNING,
    "price_dynamic": MORNING | {"tolls": [{"link": 1, "times": [10, 20, 30]}]},
}


def paths(listing):
    return [f"{holder}.{name}" for holder, names in listing.items() for name in names.split()]


def another(value):
    """A value that differs as little as it can: of an array, only in its last cell."""
    if isinstance(value, np.ndarray):
        changed = value.copy()
        changed.flat[-1] = another(value.ravel().tolist()[-1])
        return changed
    if isinstance(value, dict) and value:
        last = list(value)[-1]
        return value | {last: another(value[last])}
    if isinstance(value, list | tuple) and value:
        return type(value)([*value[:-1], another(value[-1])])
    if isinstance(value, bool):
        return not value
    if isinstance(value, float) and np.isfinite(value):
        return float(np.nextafter(np.float32(value), np.float32("inf")))
    if isinstance(value, int):
        return value + 1
    if isinstance(value, str):
        return value + "s"
    return 1


def variants(holder, path):
    """By the path of each field, in parts too: a copy of the holder with that field changed."""
    found = {}
    for field in dataclasses.fields(holder):
        value = getattr(holder, field.name)
        inner = f"{path}.{field.name}"
        if dataclasses.is_dataclass(value):
            changes = variants(value, inner)
        elif isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
            changes = {key: (part, *value[1:]) for key, part in variants(value[0], inner).items()}
        else:
            changes = {inner: another(value)}
        for key, change in changes.items():
            found[key] = dataclasses.replace(holder, **{field.name: change})
    return found


def write_files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def network_table(folder):
    return {"path": str(folder / "link.csv"), "turns": str(folder / "turns.csv")}


def scenario_of(folder, model, options):
    return Study.read({"network": network_table(folder), model: options}).scenario(())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("roads"))


@pytest.fixture(scope="module")
def inputs(folder):
    """A network with every part, and each kind of file that an option can hold."""
    network = pigou.read_network(**network_table(folder)).with_states([0.5, 0.5], time=[1, 2])
    network = network.with_joint([1, 2], [[0, 0], [1, 1]], probability=[0.5, 0.5])
    files = {"counts": folder / "counts.csv", "classes": [{"demand": folder / "demand.csv"}]}
    assign = scenario_of(folder, "assign", files).options
    fit = scenario_of(folder, "fit_states", {"observations": folder / "probes.csv"}).options
    return {
        "network": network,
        "table": assign.counts,
        "trips": assign.classes[0].demand,
        "probes": fit.observations,
    }


@pytest.fixture(scope="module")
def changes_the_hash(inputs):
    """By the path of each field."""
    return {
        path: fingerprint(changed) != fingerprint(value)
        for name, value in inputs.items()
        for path, changed in variants(value, name).items()
    }


def test_every_field_is_listed(changes_the_hash):
    listed = paths(HASHED) + paths(NOT_HASHED) + paths(NOT_PINNED)
    assert sorted(changes_the_hash) == sorted(listed)


def test_each_field_that_bears_on_the_answer_changes_the_hash(changes_the_hash):
    assert [path for path in paths(HASHED) if not changes_the_hash[path]] == []


def test_no_other_field_changes_the_hash(changes_the_hash):
    assert [path for path in paths(NOT_HASHED) if changes_the_hash[path]] == []


@pytest.mark.parametrize("name", ["name", "unit", "source", "lines"])
def test_a_field_is_left_out_by_its_mark_and_not_by_its_name(name):
    def hashes_with(field):
        part = dataclasses.make_dataclass("Part", [(name, str, field)])
        part.__module__ = "pigou.example"
        return {fingerprint(part("one")), fingerprint(part("other"))}

    assert len(hashes_with(dataclasses.field())) == 2
    assert len(hashes_with(dataclasses.field(metadata=UNHASHED))) == 1


def tables_in(annotation):
    """The tables of options within a type such as `list[UserClass] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        return [annotation]
    return [table for inner in typing.get_args(annotation) for table in tables_in(inner)]


def option_variants(options):
    """By name, in inner tables too: a copy of the options with that one changed, unchecked."""
    found = {}
    for name, field in type(options).model_fields.items():
        changes = {name: another(getattr(options, name, None))}
        for table in tables_in(field.annotation):
            plain = table.model_construct()
            changes[f"{name} as a table"] = plain
            changes |= {f"{name}.{key}": inner for key, inner in option_variants(plain).items()}
        for key, change in changes.items():
            found[key] = options.model_copy(update={name: change})
    return found


@pytest.mark.parametrize("model", MODELS)
def test_each_option_gives_a_scenario_a_hash_of_its_own(folder, model):
    scenario = scenario_of(folder, model, REQUIRED.get(model, {}))
    owners = {scenario.inputs_hash: "the defaults"}
    for name, options in option_variants(scenario.options).items():
        inputs_hash = dataclasses.replace(scenario, options=options).inputs_hash
        assert inputs_hash not in owners, f"{name} has the hash of {owners[inputs_hash]}"
        owners[inputs_hash] = name
    assert len(owners) > 10


def test_models_differ_in_their_hash_at_equal_options(folder):
    models = [model for model in MODELS if model not in REQUIRED]
    hashes = {scenario_of(folder, model, {}).inputs_hash for model in models}
    assert len(hashes) == len(models)


def test_a_study_is_solved_again_once_a_turn_changes(tmp_path):
    """100 trips take 10 + 1 + 5 minutes. With that turn banned, they take 12 + 5."""
    study = {"network": network_table(write_files(tmp_path)), "assign": {}}
    study["output"] = {"keep": ["total_time"]}
    before = float(pigou.run_study(study, tmp_path / "out.zarr", threads=1).total_time)
    (tmp_path / "turns.csv").write_text("from_link,to_link,penalty\n1,3,inf")
    after = float(pigou.run_study(study, tmp_path / "out.zarr", threads=1).total_time)
    assert (before, after) == pytest.approx((1600, 1700), abs=0.1)
