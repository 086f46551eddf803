from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"
WORKFLOWS = ROOT / "workflows"
NETWORKS = ROOT.parent / "shared" / "networks"
