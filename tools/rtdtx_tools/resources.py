"""Where the firmware, the board files and the manual are, in a checkout or in an installed package."""

from pathlib import Path

import rtdtx

PACKAGE = Path(rtdtx.__file__).parent
_IN_CHECKOUT = (PACKAGE.parent / "boot.py").is_file() and (PACKAGE.parents[1] / "boards").is_dir()
_ROOT = PACKAGE.parents[1] if _IN_CHECKOUT else Path(__file__).parent / "data"
BOARDS = _ROOT / "boards"
DOCS = PICTURES = _ROOT / "docs"  # the manual, and its pictures
STARTUP = _ROOT / "firmware"  # boot.py and main.py
