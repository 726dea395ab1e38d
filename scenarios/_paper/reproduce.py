"""Running the paper's scenarios, and the page that holds the outcome."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._report.page import Page, require_own
from .._report.study import verdict_on
from .._schema.bundled import bundled_file
from .._schema.scenario import Scenario
from .._store.claim import require_claimable
from .._study.loading import load_scenario
from .._study.plan import Plan
from .._study.run import run
from .claims import claims_table
from .figures import paper_plates
from .tables import printed_beside_ours

PAGE = "paper.html"

# What the quick form changes in each bundled scenario ``paper-NAME``.
_QUICK: dict[str, dict[str, Any]] = {
    "figure-1": {"draws": 24},
    "figure-2": {"region": 17, "symbols": 100_000},
    "figure-3": {"region": 17, "symbols": 100_000},
    "figure-4": {"region": 17, "symbols": 100_000},
    "figure-5": {"draws": 8, "snr_db": [-10, 0, 10, 20, 30, 40]},
    "tables": {"symbols": 1_000_000},
    "tables-wmmse": {"symbols": 1_000_000},
}
_FALSE_ALARM = 1e-3  # of all the scenarios together


def paper_scenarios(quick: bool) -> dict[str, Scenario]:
    return {
        name: load_scenario(bundled_file(f"paper-{name}")).replace(
            false_alarm=_FALSE_ALARM / len(_QUICK), **(changes if quick else {})
        )
        for name, changes in _QUICK.items()
    }


def reproduce(out: Path, quick: bool, announce: Callable[[str], None], **execution: Any) -> Page:
    """Run or resume each scenario in a folder of its own under `out`, then write the page."""
    require_own(out / PAGE)
    frames, scenarios = {}, paper_scenarios(quick)
    for name, scenario in scenarios.items():  # so that a refusal comes before any folder grows
        plan = Plan(scenario)
        require_claimable(out / name, plan.manifest, plan.channel_of)
    for name, scenario in scenarios.items():
        announce(scenario.description)
        frames[name] = run(scenario, out / name, **execution)
    page = _page(out, frames, quick)
    page.write(out / PAGE)
    return page


def _page(out: Path, frames: Mapping[str, pd.DataFrame], quick: bool) -> Page:
    together = pd.concat(
        frame.assign(point=name + frame["point"].astype(str)) for name, frame in frames.items()
    )
    size = "The quick form: with so few channels and profiles, a close verdict may turn." * quick
    return Page(
        title="The paper, reproduced",
        introduction=[
            'Y. Zeng, C. M. Yetis, E. Gunawan, Y. L. Guan and R. Zhang, "Transmit Optimization '
            'with Improper Gaussian Signaling for Interference Channels", arXiv:1207.5206.',
            f"Rates are in bits per channel use, and users count from 0. {size}",
        ],
        verdict=verdict_on(together, together["point"].nunique(), _FALSE_ALARM),
        findings=[claims_table(frames)],
        plates=list(paper_plates(frames)),
        tables=list(printed_beside_ours(out, frames)),
    )
