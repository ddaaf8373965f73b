import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from aci_forecast.plugins import Ledger

#: By origin, each step's forecast: None, or its value and whether it was issued.
CELL = st.none() | st.tuples(st.integers(0, 99), st.booleans())
TABLES = st.integers(1, 3).flatmap(
    lambda steps: st.dictionaries(st.integers(0, 5), st.lists(CELL, min_size=steps, max_size=steps))
)


def ledger(table):
    if not table:
        return Ledger()
    cells = np.array([[cell or (np.nan, False) for cell in table[at]] for at in sorted(table)])
    return Ledger(np.array(sorted(table)), cells[..., :1, None] * 1.0, cells[..., 1] > 0)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(TABLES, min_size=1, max_size=4))
def test_an_issued_forecast_counts_and_else_the_first(tables):
    expected = {}
    for table in tables:
        for at, cells in table.items():
            for step, cell in enumerate(cells):
                if cell and cell[1] > expected.setdefault((at, step), cell)[1]:
                    expected[at, step] = cell
    found = Ledger.merged(*map(ledger, tables))
    assert found.origins.tolist() == sorted({at for table in tables for at in table})
    assert expected == {
        (found.origins[row], step): (found.values[row, step].item(), found.issued[row, step])
        for row, step, *_ in np.argwhere(np.isfinite(found.values))
    }
