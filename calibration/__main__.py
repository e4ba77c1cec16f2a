"""python -m calibration"""

import sys

from calibration import DATA, basis, record
from piperisk import data
from piperisk.parameters import FITTED

if not DATA.is_dir():
    sys.exit(f"Calibration needs PHMSA's files in {DATA}; {FITTED} is left as it is.")
(data.FOLDER / FITTED).write_text(basis.fit(record.load()).toml(), encoding="utf-8", newline="\n")
