"""python -m validation"""

import sys
from importlib import import_module

from calibration import DATA, ROOT

SECTIONS = (
    "record",
    "ranking",
    "city_gas",
    "programme",
    "engine",
    "kim2019",
    "lee2008",
    "noh2015",
    "lee2005",
    "lee2003",
    "burst",
    "model_error",
    "trees",
    "growth",
    "operators",
)
HEAD = """# Validation

`make validate` writes this page. A difference is ours less the published value. The papers' figures were not available
to us: ours are redrawn from their equations and tables, and compared with what their text says of them.
"""

if not DATA.is_dir():
    sys.exit(f"Validation needs the real files in {DATA}; docs/validation.md is left as it is.")
sections = [import_module(f"validation.{name}").section() for name in SECTIONS]
(ROOT / "docs/validation.md").write_text("\n".join([HEAD, *sections]), encoding="utf-8")
