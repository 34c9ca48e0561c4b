import subprocess
import sys

import numpy as np
import pandas as pd

from idmbook.book import table


def test_a_table_rounds_numbers_and_escapes_bars():
    frame = pd.DataFrame({"rate": [-1.234, np.nan], "n": [5, 6]}, index=["a|b", "c"])
    rows = table(frame, ".1f")._repr_markdown_().splitlines()
    assert rows[2:] == [r"| a\|b | −1.2 | 5 |", "| c |  | 6 |"]


def test_the_helpers_work_without_jupyter():
    code = (
        "import sys; sys.modules['IPython'] = None; import idmbook.book;"
        "from idmbook.symbolic import a, show; print(show('x', a)._repr_latex_())"
    )
    assert "x = a" in subprocess.check_output([sys.executable, "-c", code], text=True)
