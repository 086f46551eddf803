"""pigou beside tap-b and AequilibraE, on one core and in turns."""

import argparse
from pathlib import Path

import numpy as np
from common import FACTORS, NETWORKS, command, header, mean, read, row, warm_up
from matplotlib.figure import Figure
from others import aequilibrae, beckmann, tap_b, unbalanced

import pigou

NAMES = ("Anaheim", "Barcelona", "ChicagoSketch")


def compare(binary: str, name: str, gap: float, repeats: int, axes: object = None) -> list[float]:
    """Median seconds: tap-b's clock and whole run; pigou's whole run, and each of its solves."""
    one, two, rounds = read(name), read(name, 2), []
    for _ in range(repeats):
        peer, ours = tap_b(binary, name, gap), pigou.assign(one, gap=gap, stranded="drop")
        assert abs(peer.objective / ours.objective - 1) < max(3 * gap, 1e-9), "objectives differ"
        wide = pigou.assign(two, gap=gap, stranded="drop").solve_seconds if gap > 1e-8 else np.nan
        rounds.append([peer.seconds[-1], peer.whole, ours.solve_seconds, wide])
    flags = [f"--{key}={value}" for key, value in FACTORS.get(name, {}).items()]
    run = command("assign", NETWORKS / name, *flags, "--gap", gap, "--threads", 1)[0]
    if axes:
        axes.plot(ours.history_seconds, ours.history_gap, label="pigou", color="#0072b2")
        axes.plot(peer.seconds, peer.gaps, "--", label="tap-b, its own clock", color="#d55e00")
    return np.insert(np.median(np.array(rounds, float), axis=0), 2, run).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tap_b", type=lambda path: str(Path(path).resolve()), help="a serial binary"
    )
    parser.add_argument("--aequilibrae", metavar="PYTHON", help="an interpreter that has it")
    parser.add_argument("--austin", action="store_true", help="add Austin, which takes minutes")
    parser.add_argument("--plot", type=Path, help="write gap against time here")
    options = parser.parse_args()
    warm_up()
    figure = Figure((9, 3), layout="constrained")
    panels = dict(zip(NAMES, figure.subplots(1, 3, sharey=True), strict=True))

    header(
        "Network",
        "Gap",
        "tap-b clock, s",
        "tap-b whole, s",
        "pigou whole, s",
        "One state, s",
        "Over clock",
        "Two states, s",
        "Over clock",
    )
    cases = [(1e-6, NAMES, 5), (1e-10, NAMES, 5), *[(1e-4, ["Austin"], 1)] * options.austin]
    for gap, names, repeats in cases:
        ratios = []
        for name in names:
            clock, whole, run, one, two = compare(
                options.tap_b, name, gap, repeats, gap < 1e-8 and panels[name]
            )
            ratios.append((one / clock, two / clock))
            row(
                name,
                gap,
                clock,
                whole,
                run,
                one,
                one / clock,
                *([two, two / clock] if two > 0 else ["", ""]),
            )
        if len(names) > 1:
            one, two = np.exp(np.log(ratios).mean(axis=0)).tolist()
            row("Geometric mean", gap, "", "", "", "", one, "", two if two > 0 else "")

    if options.aequilibrae:
        header("One state, to 1e-6", "AequilibraE, s", "pigou, s", "Ratio")
        ratios = []
        for name in NAMES:
            network = read(name)
            peer, ours = aequilibrae(options.aequilibrae, network, 1e-6), pigou.assign(network)
            if (lost := unbalanced(network, peer["flow"])) > 1:
                name += f" (AequilibraE loses {lost:.0f} trips)"
            else:
                assert abs(beckmann(network, peer["flow"]) / ours.objective - 1) < 1e-5, (
                    "they differ"
                )
            ratios.append(float(peer["seconds"] / ours.solve_seconds))
            row(name, float(peer["seconds"]), float(ours.solve_seconds), ratios[-1])
            times = np.linspace(0, peer["seconds"], len(peer["gaps"]) + 1)[1:]
            panels[name.split()[0]].plot(
                times, peer["gaps"], ":", label="AequilibraE", color="#009e73"
            )
        row("Geometric mean", "", "", mean(ratios))

    if options.plot:
        for name, axes in panels.items():
            axes.set(title=name, xscale="log", yscale="log", xlabel="seconds", ylim=(1e-11, 1e-1))
        panels[NAMES[0]].set_ylabel("relative gap")
        figure.legend(
            *panels[NAMES[0]].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=3,
            frameon=False,
        )
        figure.savefig(options.plot, dpi=110)


if __name__ == "__main__":
    main()
