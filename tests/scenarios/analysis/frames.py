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


def identified(frame, channels=0, problem="profile equal", **constants):
    """With the columns that name channel and problem; draw d is the channel `channels` + d."""
    identity = {"channel_id": 1000 + channels + frame["draw"], "problem": problem}
    return frame.assign(**{"label": frame["method"], "swept": ""} | identity | constants)


def with_infeasible(rates, coefficients=(0.5, 0.5), kind="profile", **constants):
    """`results` in which a rate of -1 marks an infeasible point, and NaN one that failed."""
    frame = results(rates, coefficients, kind, **constants)
    status = np.select(
        [frame["rate"] < 0, frame["rate"].isna()], ["infeasible", "error"], "optimal"
    )
    frame.loc[frame["rate"] < 0, ["rate", "rate_estimate"]] = np.nan
    return frame.assign(status=status)


def least_power(powers):
    """One user, who reaches a rate of 1 with these powers; -1 is infeasible."""
    frame = with_infeasible({name: np.c_[each] for name, each in powers.items()}, [1], "power")
    return frame.assign(value=frame["rate"], mean_power=frame["rate"], rate=frame["rate"] * 0 + 1)


def line(ax, label):
    (found,) = (item for item in ax.lines if item.get_label() == label)
    return found.get_xydata()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def igsim(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code
