"""What a small run waits for: imports, and the first compilation."""

import os
import tempfile

from common import NETWORKS, alternate, command, header, python, row

if __name__ == "__main__":
    command(*(braess := ("assign", NETWORKS / "Braess")))
    imports, whole, helping = alternate(
        lambda: python("-c", "import numba, xarray, zarr")[0],
        lambda: command(*braess)[0],
        lambda: command("--help")[0],
        repeats=7,
    )
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        first = command(*braess)[0]
    header("Importing numba, xarray and zarr, s", "Braess, s", "Ratio", "--help, s", "First run, s")
    row(imports, whole, whole / imports, helping, first)
