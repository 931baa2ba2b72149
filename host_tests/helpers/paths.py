"""Where the tests find their files."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "host_tests/data"
DOCS = ROOT / "docs"
ON_DEVICE = Path(__file__).parent / "on_device"
