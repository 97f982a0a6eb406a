"""zebx against the faster of PyPSA and oemof.solph on the reference house: whole processes, one thread, gap 1e-3.

python benchmarks/against_peers.py [FOLDER]      needs `pip install .[benchmark]`; about 15 minutes

zebx runs three times before the peer and three times after it. Its mean counts, as the peer's long run is a mean too.
"""

import argparse
import csv
import json
import statistics
import sys
import tempfile
from pathlib import Path

from measure import measure
from reference_house import house_folder

GAP, TURNS = 1e-3, 3
PEERS = ("solph", "pypsa")
CAPS = [None, 1500, 1250, 1000, 750, 500, 250, 0]
VARY = {
    "heat": ("demand.space_heat.scale", [0.6, 1.4]),
    "fee": ("supply.grid.buy.offset", [0.02, 0.1]),
    "tank": ("technology.hwt.size", [1, 15]),
    "co2": ("limits.co2", [0, 1800]),
}


def peer(name, folder, designs, scratch):
    (scratch / "designs.json").write_text(json.dumps(designs))
    run = measure([sys.executable, Path(__file__).with_name("peers.py"), name, folder, scratch / "designs.json", GAP])
    return run.seconds, json.loads(run.output.splitlines()[-1])


def compare(title, runs, costs, theirs):
    """Prints the ratio; false if any cost differs by more than the gap."""
    apart = max(abs(a - b) / abs(b) for a, b in zip(costs, theirs[1], strict=True))
    times = sorted(run.seconds for run in runs)
    mean = statistics.mean(times)
    ours = f"zebx {mean:.2f} s ({times[0]:.2f} to {times[-1]:.2f})"
    print(f"{title}: {ours}, peer {theirs[0]:.1f} s, {theirs[0] / mean:.1f}x; costs within {apart:.1e}", flush=True)
    return apart <= GAP


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--designs", type=int, default=64)
    arguments = parser.parse_args()
    arguments.folder = house_folder(arguments.folder)
    zebx, case = [sys.executable, "-m", "zebx"], arguments.folder / "case.toml"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        caps = ",".join(str(cap).lower() for cap in CAPS)
        front = [{"heat": 1, "fee": 0.05, "tank": None, "co2": cap} for cap in CAPS]

        def fronts():
            return [measure([*zebx, "front", case, "--caps", caps, "--gap", GAP, "--json"]) for _ in range(TURNS)]

        runs, peers = [fronts()], {}
        for name in PEERS:
            peers[name] = peer(name, arguments.folder, front, scratch)
            runs.append(fronts())
        faster = min(peers, key=lambda name: peers[name][0])
        print(
            ", ".join(f"{name} {seconds:.1f} s" for name, (seconds, _) in peers.items()),
            f"for the front; the peer is {faster}",
        )
        before, after = runs[PEERS.index(faster) :][:2]
        costs = [point["cost"] for point in json.loads(before[0].output)["points"]]
        agree = compare(f"{len(CAPS)}-point front", before + after, costs, peers[faster])

        vary = [f"--set=vary.{key}={{ range = {span} }}" for key, span in VARY.values()]
        sample = [*zebx, "sample", case, *vary, "--n", arguments.designs, "--workers", 1, "--gap", GAP, "--out"]
        before = [measure([*sample, scratch / f"before-{turn}"]) for turn in range(TURNS)]
        rows = list(csv.DictReader((scratch / "before-0" / "evaluations.csv").read_text(encoding="utf-8").splitlines()))
        designs = [{name: float(row[key]) for name, (key, _) in VARY.items()} for row in rows]
        theirs = peer(faster, arguments.folder, designs, scratch)
        after = [measure([*sample, scratch / f"after-{turn}"]) for turn in range(TURNS)]
        agree &= compare(f"{len(rows)} designs", before + after, [float(row["cost"]) for row in rows], theirs)
    sys.exit(0 if agree else "The costs differ by more than the gap.")


if __name__ == "__main__":
    main()
