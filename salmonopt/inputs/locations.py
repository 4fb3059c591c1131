"""Where the bundled formulations and data are: inside a wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

FORMULATIONS = _ROOT / "formulations"
CASES = _ROOT / "data" / "cases"
EDITIONS = _ROOT / "data" / "editions.toml"
EXAMPLES = _ROOT / "data" / "examples"
PUBLISHED = _ROOT / "data" / "published" / "tables.csv"
