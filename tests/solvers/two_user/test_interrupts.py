import os
import signal
import threading

import numpy as np
import pytest
import scs
from scipy import sparse

from igsim import Channel, solve


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_while_scs_holds_the_signal_stops_joint(monkeypatch):
    rng, original = np.random.default_rng(0), scs.solve
    data = {"A": sparse.csc_array(rng.normal(size=(90, 30))), "b": np.ones(90), "c": np.ones(30)}
    slow = scs.SCS(data, {"l": 90}, eps_abs=0, eps_rel=0, time_limit_secs=0.3, verbose=False)

    def interrupted(*arguments, **keywords):
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        slow.solve()
        return original(*arguments, **keywords)

    monkeypatch.setattr(scs, "solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(Channel([[1, 0.9j], [0.8, 1]]), 10, "joint")
    finally:
        signal.signal(signal.SIGINT, before)
