"""What the benchmarks have in common. Importing it also lets them import the tests' helpers, from tests/support."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

sys.path.append(str(ROOT / "tests" / "support"))
