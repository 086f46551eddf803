"""Pins a release: `PYTHONPATH=tests python tests/release/pin.py`.

It adds new names to surface.txt and variables.txt, and writes the stores of a format version that
has none yet.
"""

import json
import shutil
import tempfile
from pathlib import Path

import xarray as xr
from support import samples
from support.surface import surface
from support.variables import CASES, variables

from pigou.store.store import FORMAT_VERSION

HERE = Path(__file__).parent
SMALL = {
    "assign": samples.DRAWBRIDGE | {"assign": {"informed_share": 0.3, "skims": True}},
    "price": samples.DRAWBRIDGE | {"price": {}},
    "price_daily": samples.DRAWBRIDGE | {"price_daily": {}},
    "route": samples.DRAWBRIDGE | {"route": {"origin": 1, "destination": 4}},
    "place_signs": samples.DRAWBRIDGE | {"place_signs": {"count": 1}},
    "add_capacity": samples.TURNPIKE | {"add_capacity": {"budget": 2000}},
}


def add(name, lines):
    old = (HERE / name).read_text(encoding="utf-8").splitlines()
    (HERE / name).write_text("\n".join(sorted({*old, *lines})) + "\n", encoding="utf-8")


if __name__ == "__main__":
    add("surface.txt", surface())
    add("variables.txt", (line for case in CASES for line in variables(case)))
    if not (HERE / f"format-{FORMAT_VERSION}.tar.xz").exists():
        samples.STUDIES |= SMALL
        with tempfile.TemporaryDirectory() as folder:
            contents = {}
            for name in samples.STUDIES:
                result = xr.open_zarr(samples.store(name, Path(folder)), consolidated=False)
                contents[name] = {key: samples.digest(one) for key, one in result.variables.items()}
            Path(folder, "contents.json").write_text(json.dumps(contents), encoding="utf-8")
            shutil.make_archive(str(HERE / f"format-{FORMAT_VERSION}"), "xztar", folder)
