"""The answers of `assign_daily` and `rank_links`."""

import numpy as np
import xarray as xr

from pigou.daily.measures import RELIABLE
from pigou.errors import count
from pigou.report.answers.parts import (
    amount_with_margin,
    link_in_words,
    options_of,
    rows_of,
    top_links,
)
from pigou.report.links import link_table
from pigou.report.words import Listing, Summary, amount, in_hours, number, percent, quantity, units

_RANKS = 10


def assign_daily(result: xr.Dataset) -> Summary:
    table, sampled = link_table(result), int(result["sampled_days"])
    totals, chance = (
        result[f"day_{name}"].dropna("day").values for name in ("total_time", "probability")
    )
    bad = np.quantile(totals, 0.95, weights=chance[: len(totals)], method="inverted_cdf")
    mean, index = float(result["total_time"]), table["planning_time_index"].where(table["flow"] > 0)
    worst = int(np.argmax(index.fillna(0)))
    longer = f"takes {number(index[worst], 3)} times its free-flow time, the most of any link"
    longer = "is closed" if np.isinf(index[worst]) else longer
    share, margin = float(result["reliable_share"]), float(result["reliable_share_margin"])
    days = f"{sampled:,} sampled" if sampled else f"all {count(int((chance > 0).sum()), 'day')}"
    columns = ["flow", "free_time", "lottr", "planning_time_index"]
    summary = Summary(
        f"{percent(share, 1)} of all travel is on reliable roads. One day in twenty, total travel "
        f"time is {percent(max(bad - mean, 0), mean)} or more above its mean. "
        f"On its own worst day in twenty, {link_in_words(table, worst)} {longer}.",
        [
            ("Total time on a mean day", amount_with_margin(result, "total_time")),
            ("On a bad day (95%)", quantity(float(bad), result["total_time"], 6)),
            ("Links with a LOTTR of 1.5 or more", f"{int((table['lottr'] >= RELIABLE).sum()):,}"),
        ],
        top_links(table, "The least reliable links", index.clip(upper=1e300), columns),
        evidence=[
            ("Days", days),
            *[("Reliable share", f"± {100 * margin:.2g} points (95%)")] * bool(sampled),
        ],
    )
    if "pair" in result.dims:
        ends = rows_of(result, ["pair_origin", "pair_destination"])
        times = result["pair_percentile_time"].sel(percentile=[50, 95]).values.tolist()
        ratios = rows_of(result, ["pair_lottr", "pair_planning_time_index"])
        unit = units(result["pair_percentile_time"])
        header = ["from", "to", f"median ({unit})", f"95% ({unit})", "LOTTR", "planning time index"]
        rows = [[*a, *b, *c] for a, b, c in zip(ends, times, ratios, strict=True)]
        rows = [row for row in rows if not np.isnan(row[2])]  # a sweep pads to its most pairs
        summary.listings.insert(0, Listing("Trips", header, rows))
    return summary


def rank_links(result: xr.Dataset) -> Summary:
    result = in_hours(result)
    table = link_table(result)
    table = table[table["link_rank"] > 0].sort_values("link_rank")
    cutting, others = table[table["cut_off_trips"] > 0], table[table["cut_off_trips"] == 0]
    verb = "Narrowing" if options_of(result)["capacity"] else "Closing"
    sentences, listings = [], []
    if len(cutting):
        sentences.append(
            f"{verb} {link_in_words(cutting, 0)} would cut off {number(cutting['cut_off_trips'].iloc[0])} "
            f"trips. {count(len(cutting), 'link')} in all {'is' if len(cutting) == 1 else 'are'} "
            "the only way for some trip."
        )
    if len(others):
        harm = others["harm"].iloc[0]
        sentences.append(
            f"{'Of the rest, ' + verb.lower() if len(cutting) else verb} {link_in_words(others, 0)} costs "
            f"most: {quantity(harm, result['harm'])}, {percent(harm, float(result['total_time']))} "
            "of all travel time."
        )
    unit, named = units(result["harm"]), ["link_name"] * ("link_name" in table)
    columns = ["link_rank", "link", *named, "flow", "cut_off_trips", "harm", "harm_error"]
    header = [
        "rank",
        "link",
        *["road"] * len(named),
        "flow",
        "trips cut off",
        f"harm ({unit})",
        "±",
    ]
    for caption, part in (("Links that cut off trips", cutting), ("Links of most harm", others)):
        rows = [list(row) for row in part[columns].head(_RANKS).itertuples(index=False)]
        listings += [Listing(caption, header, rows)] * bool(rows)
    sure, top = int(result["sure_ranks"]), min(options_of(result)["top"], len(table))
    order = f"the first {count(sure, 'rank')} cannot change" + "; a tie follows" * (sure < top)
    order = order if sure else "the first links tie, within their errors"
    figures = [("Links ranked", f"{len(table):,}"), ("Total time", amount(result, "total_time"))]
    return Summary(" ".join(sentences), figures, listings, evidence=[("Order", order)])
