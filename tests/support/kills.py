"""Kills at random moments, against an unbroken run: `python tests/support/kills.py KILLS SEED`."""

import multiprocessing
import os
import sys
import tempfile
import threading
import time
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import pigou
from pigou.runtime import cluster, fan
from pigou.runtime.current import using
from pigou.store import sweeps
from pigou.store.store import open_store


def study(size):
    return {
        "network": {"path": Path(__file__).parents[2] / "data" / "turnpike"},
        "states": {"probability": [0.9, 0.1], "capacity": [1, 0.5]},
        "assign": {"gap": 1e-12, "memory": 1},
        "sweep": {"network.demand_scale": np.linspace(0.5, 1.5, size).tolist()},
    }


def finished(out, unbroken):
    """Which scenarios the store calls finished. They must be right."""
    if not out.exists():
        return np.zeros(len(unbroken.finished), bool)
    open_store(out)
    stored = xr.open_zarr(out, consolidated=False).load()
    done = stored.finished.values
    for name in ("flow", "total_time") if done.any() else ():
        np.testing.assert_allclose(stored[name][done], unbroken[name][done], 1e-6, 0.1)
    return done


def _client(out, size, started):
    fan.BATCH_SECONDS = sweeps.FLUSH_SECONDS = 0.02  # so that many kills meet a write
    pigou.run_study(study(1), threads=1)
    started.set()
    pigou.run_study(study(size), out, threads=1)


def kill_clients(folder, kills, seed, size=100):
    """Kill and restart sweeps. Returns the number of kills that met a running client."""
    rng, unbroken, count = np.random.default_rng(seed), pigou.run_study(study(size), threads=1), 0
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload(["pigou.study.run", "pigou.models.assign", "scipy.linalg"])
    while count < kills:
        out, done = Path(folder, f"{count}-{rng.integers(2**32)}.zarr"), np.zeros(size, bool)
        while count < kills and not done.all():
            client = context.Process(target=_client, args=(out, size, started := context.Event()))
            client.start()
            assert started.wait(300)
            client.join(rng.uniform(0, 0.6))
            assert client.exitcode in (None, 0)
            count += client.is_alive()
            client.kill()
            client.join()
            done, before = finished(out, unbroken), done
            assert (done >= before).all() or not out.exists()  # between two renames
        pigou.run_study(study(size), out, threads=1)
        assert finished(out, unbroken).all()
    return count


def kill_workers(folder, kills, seed, size=1000):
    """Kill local workers, whose nannies replace them, while sweeps run."""
    rng, unbroken, killed = np.random.default_rng(seed), pigou.run_study(study(size)), []
    with closing(cluster.local(2)) as workers, using(workers):
        client = workers.roster.client

        def keep_killing():
            while len(killed) < kills:
                time.sleep(rng.uniform(0, 2))
                pids = client.run(os.getpid, on_error="ignore")
                if pids and any(client.processing().values()):
                    killed.append(rng.choice(list(pids.values())))
                    psutil.Process(int(killed[-1])).kill()

        (killer := threading.Thread(target=keep_killing, daemon=True)).start()
        while killer.is_alive():
            out = Path(folder, f"workers-{rng.integers(2**32)}.zarr")
            while not finished(out, unbroken).all():
                pigou.run_study(study(size), out)
    return len(killed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pigou.ConvergenceWarning)  # of scenarios that lost 4 workers
    total, seed = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        print(kill_clients(folder, total - total // 6, seed), "kills of the client", flush=True)
        print(kill_workers(folder, total // 6, seed), "kills of workers")
