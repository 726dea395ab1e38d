"""Data over a designed link, uncoded or coded, and the result columns that it fills."""

from typing import Any

from simulator import Channel, Impairments, Schedule, coded_rates, error_rates

from .._schema.problem import ADAPTIVE
from .._schema.scenario import Scenario

_SHARED = {name: name for name in ("gmi", "sinr_db", "bits_per_symbol", "stop")}
_SHARED |= {"alphabets": "modulation"}
_UNCODED = {name: name for name in ("ber", "ser", "ser_low", "ser_high", "bit_errors", "bits")}
_UNCODED |= {"ber_low": "low", "ber_high": "high"}
_CODED = {name: name for name in ("bler", "goodput", "goodput_low", "goodput_high", "code_rate")}
_CODED |= {
    "bler_low": "low",
    "bler_high": "high",
    "block_errors": "block_errors",
    "blocks": "blocks",
}


def detection_columns(
    scenario: Scenario,
    channel: Channel,
    slots: Schedule,
    modulation: str,
    receiver: str,
    *,
    symbols: int,
    seed: int,
    hardware: Impairments | None,
    threads: int | None,
) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "modulation": None if modulation == ADAPTIVE else modulation,
        "bits_per_symbol": scenario.bits_per_symbol,
        "receiver": receiver,
        "seed": seed,
        "impairments": hardware,
        "threads": threads,
        "progress": False,
    }
    if scenario.coding:
        table, names = coded_rates(channel, slots, **keywords, **scenario.coding.keywords()), _CODED
    else:
        keywords |= {
            "symbols": symbols,
            "errors": scenario.errors,
            "target_ber": scenario.target_ber,
        }
        table, names = error_rates(channel, slots, **keywords), _UNCODED
    return {name: table[source] for name, source in (_SHARED | names).items()}
