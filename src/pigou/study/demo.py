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


def write_demo(parent: Path) -> Path:
    """Make a new folder, and return the study file in it."""
    folder = _make_new_folder(parent)
    city.write(folder / "city")
    study_file = folder / "study.toml"
    study_file.write_text(_STUDY, encoding="utf-8")
    return study_file


def _make_new_folder(parent: Path) -> Path:
    """Make `pigou-demo`, or if that exists, `pigou-demo-2`, and so on."""
    folder = parent / "pigou-demo"
    numbers = itertools.count(2)
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            folder = parent / f"pigou-demo-{next(numbers)}"
