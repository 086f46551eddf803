"""The demo's folder: a city, and a study of it for the user to edit."""

import itertools
from pathlib import Path

from pigou.study import city

_STUDY = """\
title = "A river city in the morning peak"

[network]
path = "city"

# One crossing in five meets an incident that halves the capacity of a bridge.
[[states]]
where = { facility_type = "bridge" }
probability = [0.8, 0.2]
capacity = [1.0, 0.5]

[[states]]
where = { facility_type = ["ring", "avenue"] }
probability = [0.9, 0.1]
capacity = [1.0, 0.5]

[price]
scheme = "responsive"  # or "flat", "least_revenue" or "expected_capacity"
"""


def prepare(parent: Path) -> Path:
    """Make a new folder, and return the study file in it."""
    for number in itertools.count(1):
        folder = parent / ("pigou-demo" + f"-{number}" * (number > 1))
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    city.write(folder / "city")
    (folder / "study.toml").write_text(_STUDY, encoding="utf-8")
    return folder / "study.toml"
