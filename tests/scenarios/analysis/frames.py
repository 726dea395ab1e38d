"""Result tables written out by hand, and the command line as a function."""

import numpy as np
import pandas as pd
import pytest

from scenarios._cli import main


def results(rates, coefficients=(0.5, 0.5), kind="profile", offset=0.0, **constants):
    """`rates` maps each method to a ``(draws, users)`` array; estimates are `offset` above."""
    rows = [
        {"draw": draw, "method": method, "user": user, "rate": rate}
        for method, table in rates.items()
        for (draw, user), rate in np.ndenumerate(np.asarray(table, dtype=float))
    ]
    frame = pd.DataFrame(rows)
    return frame.assign(
        **{"snr_db": 10.0, "objective": 0, "objective_kind": kind} | constants,
        coefficient=np.take(coefficients, frame["user"]),
        rate_estimate=frame["rate"] + np.take(np.broadcast_to(offset, 2), frame["user"]),
    )


def igsim(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code
