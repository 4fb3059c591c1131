"""How `run` on a coast grows with its rivers. Give a case file to time that one too."""

import sys
import tempfile
from pathlib import Path

from invented_coast import invented
from timing import SALMONOPT, process

unit, _ = process([*SALMONOPT, "run", "sea_lice"])
with tempfile.TemporaryDirectory() as folder:
    few, many = (
        process([*SALMONOPT, "run", str(invented(Path(folder), count))], repeats)[0]
        for count, repeats in ((245, 3), (2450, 1))
    )
print(f"245 rivers: {few:.2f} s, {few / unit:.1f} times run sea_lice")
print(f"2,450 rivers: {many:.1f} s, {many / few:.1f} times as long")
for case in sys.argv[1:]:
    seconds, _ = process([*SALMONOPT, "run", case])
    print(f"{Path(case).name}: {seconds:.2f} s, {seconds / unit:.1f} times run sea_lice")
