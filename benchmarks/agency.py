"""Whole commands on two cores: ranking links, Lima without states, and a year of probe data."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import NETWORKS, command, header, row


def year_of_readings(folder: Path, segments: int) -> None:
    """An NPMRDS export with made-up times, for the first links of a network."""
    rng, stamps = np.random.default_rng(0), pd.date_range("2023", periods=35_040, freq="15min")
    texts, codes = stamps.astype(str).tolist(), [f"110+{n:05}" for n in range(segments)]
    with (folder / "Readings.csv").open("w", encoding="utf-8") as file:
        file.write("tmc_code,measurement_tstamp,travel_time_seconds\n")
        for code in codes:
            times = (60 * rng.lognormal(0, 0.3, len(texts))).tolist()
            file.writelines(f"{code},{at},{t:.2f}\n" for at, t in zip(texts, times, strict=True))
    links = pd.DataFrame({"tmc": codes, "link": 1001 + np.arange(segments)})
    links.to_csv(folder / "segment_links.csv", index=False)


if __name__ == "__main__":
    header("Command", "Seconds", "Peak of one process, MB")
    with tempfile.TemporaryDirectory() as name:
        folder, chicago, lima = Path(name), NETWORKS / "ChicagoSketch", NETWORKS / "LimaGMNS"
        year_of_readings(folder, 1000)
        probes = ["--observations", folder / "Readings.csv"]
        probes += ["--segment-links", folder / "segment_links.csv"]
        days, ranks = folder / "days.zarr", folder / "ranks.zarr"
        for title, words in {
            "A year of 1,000 segments": ("fit_states", chicago, *probes),
            "rank_links, Anaheim": ("rank_links", NETWORKS / "Anaheim"),
            "assign_daily, Lima": ("assign_daily", lima, "--incidents", "hcm", "--out", days),
            "rank_links, Lima": ("rank_links", lima, "--out", ranks),
            "report, Lima": ("report", days, ranks, "--out", folder / "lima.html"),
            "rank_links, Chicago Sketch": ("rank_links", chicago),
        }.items():
            seconds, megabytes, _ = command(*words)
            row(title, seconds, round(megabytes))
