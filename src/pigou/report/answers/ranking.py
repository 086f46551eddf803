"""The answer of `rank_links`: the costliest detours, and the roads that cut trips off."""

import pandas as pd
import xarray as xr

from pigou.errors import count
from pigou.report.answers.parts import link_in_words, options_of
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, in_hours, number, percent, quantity, units

_MOST_RANKS = 10  # in a listing


def rank_links(result: xr.Dataset) -> Summary:
    result = in_hours(result)
    roads = ranked_roads(result)
    cuts_off = roads["cut_off_trips"] > 0
    detours = roads[~cuts_off]
    cut_offs = roads[cuts_off & ~roads["only_access"]]
    accesses = roads[roads["only_access"]]
    verb = "Narrowing" if options_of(result)["capacity"] else "Closing"

    sentences = []
    listings = []
    harm = {"harm": f"harm ({units(result['harm'])})", "harm_error": "±"}
    lost = {"cut_off_trips": "trips cut off"}
    if len(detours):
        sentences.append(_detour_answer(result, detours, verb))
        listings.append(_listing(detours, "Roads with the costliest detours", harm))
    if len(cut_offs):
        trips = number(cut_offs["cut_off_trips"].iloc[0])
        sentences.append(f"{verb} {link_in_words(cut_offs, 0)} would cut off {trips} trips.")
        listings.append(_listing(cut_offs, "Roads that cut off trips", lost))
    if len(accesses):
        are = "is" if len(accesses) == 1 else "are each"
        sentences.append(
            f"{count(len(accesses), 'road')} {are} the only way into or out of a zone."
        )
        listings.append(_listing(accesses.head(5), "The only access of a zone", lost))
    figures = [
        ("Ranked", f"{count(roads['links'].sum(), 'link')} on {count(len(roads), 'road')}"),
        ("Total time", amount(result, "total_time")),
    ]
    evidence = [("Order", _certainty_of_order(result))] if len(detours) else []
    return Summary(" ".join(sentences), figures, listings, evidence=evidence)


def ranked_roads(result: xr.Dataset) -> pd.DataFrame:
    """The worst link of each road, the worst first, with the number of the road's `links`."""
    table = link_table(result)
    if "road" not in table:  # in a store of 0.2.0
        table = table.assign(road=table["link"], only_access=False)
    table = table[table["link_rank"] > 0].sort_values("link_rank")
    table["only_access"] = table["only_access"].astype(bool)
    table["links"] = table.groupby("road")["link"].transform("size")
    return table.drop_duplicates("road")


def _detour_answer(result: xr.Dataset, roads: pd.DataFrame, verb: str) -> str:
    harm = roads["harm"].iloc[0]
    share = percent(harm, float(result["total_time"]))
    return (
        f"{verb} {link_in_words(roads, 0)} costs the most time: {quantity(harm, result['harm'])}, "
        f"{share} of all travel time."
    )


def _listing(roads: pd.DataFrame, caption: str, more_headings: dict[str, str]) -> Listing:
    headings = {"link": "link", "link_name": "road", "links": "links in series", "flow": "flow"}
    if "link_name" not in roads:
        del headings["link_name"]
    headings |= more_headings
    top = roads[list(headings)].head(_MOST_RANKS)
    rows = [[rank, *row] for rank, row in enumerate(top.itertuples(index=False), 1)]
    return Listing(caption, ["rank", *headings.values()], rows)


def _certainty_of_order(result: xr.Dataset) -> str:
    sure_ranks = int(result.get("sure_detour_ranks", result["sure_ranks"]))
    if sure_ranks == 0:
        return "the gaps leave the first rank open"
    return f"the first {count(sure_ranks, 'rank')} cannot change, ties apart"
