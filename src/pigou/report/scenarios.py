"""One scenario of a sweep, without the padding that others have forced on it."""

import xarray as xr

from pigou.errors import InputError
from pigou.report.summary import sweep_of


def one_scenario(
    result: xr.Dataset, place: object = "this result", flag: str = "--select"
) -> xr.Dataset:
    if dims := sweep_of(result):
        first = f"{dims[0]}={result[dims[0]].values[0]}"
        raise InputError(f"{place} is a sweep. Pick one scenario, as in {flag} {first}.")
    if not result.get("finished", True):
        raise InputError(f"{place} lacks this scenario, which is not solved. Run the study again.")
    result = result.drop_vars("policy", errors="ignore").load()
    tail, head = result["from_node"].values, result["to_node"].values
    absent = (tail == head) & (tail == ("" if tail.dtype == object else 0))
    return result.isel(link=~absent) if absent.any() and "finished" in result else result
