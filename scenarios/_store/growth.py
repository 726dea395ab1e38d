"""Whether a scenario continues the study in a folder: it may add points, but alter none."""

import dataclasses
import warnings
from collections.abc import Collection, Iterator

from .._schema.problem import is_file
from .._schema.scenario import Scenario
from .manifest import Manifest
from .recipes import Recipe, differences, digest, own_keys, shared_keys


class OtherStudyError(ValueError):
    """Its text names what differs."""


class ChangedMethodError(ValueError):
    def __init__(self, changes: dict[str, str]) -> None:
        names = list(changes)
        super().__init__(
            f"{'; '.join(changes.values())}. Nothing was changed; to compute only "
            f"{' and '.join(names)} again, add {' '.join(f'--recompute {n}' for n in names)} "
            f"(recompute={names})"
        )


def continued(stored: Manifest, wanted: Manifest, recompute: Collection[str]) -> Manifest:
    """The folder's manifest from now on; the stored one itself if nothing that matters is new."""
    sources = _comparable_sources(stored, wanted, recompute)
    wanted = dataclasses.replace(wanted, sources=sources)
    pairs = list(_matching_variants(stored, wanted))
    if losses := list(_losses(stored, wanted)):
        raise OtherStudyError("; ".join(losses))
    changes = {
        method: change
        for before, after in pairs
        for method in stored.scenario.methods
        if method not in recompute
        and (change := _change(method, before, after, stored.sources, sources))
    }
    if changes:
        raise ChangedMethodError(changes)
    if _essence(stored) == _essence(wanted):
        return stored
    kept = ("study", "created", "versions", "since", "format_1")
    return dataclasses.replace(wanted, **{name: getattr(stored, name) for name in kept})


def _essence(manifest: Manifest) -> tuple[object, ...]:
    scenario = manifest.scenario
    axes = (scenario.snr_db, manifest.grid.detections, list(scenario.sweep), manifest.points)
    return (
        *axes,
        manifest.recipes,
        scenario.labels,
        manifest.channel_sha256,
        channel_source(scenario),
    )


def channel_source(scenario: Scenario) -> Recipe:
    """The keys that, beside a file's content, say which channels a study has."""
    return scenario.channel.model_dump(mode="json", exclude={"file"}, exclude_none=True)


def _matching_variants(stored: Manifest, wanted: Manifest) -> Iterator[tuple[Scenario, Scenario]]:
    offered = [shared_keys(variant, wanted.scenario.sweep) for variant in wanted.grid.variants]
    by_digest = dict(zip(map(digest, offered), wanted.grid.variants, strict=True))
    for variant in stored.grid.variants:
        keys = shared_keys(variant, stored.scenario.sweep)
        if digest(keys) not in by_digest:
            nearest = min((differences(keys, other) for other in offered), key=len)
            raise OtherStudyError("; ".join(nearest))
        yield variant, by_digest[digest(keys)]


def _losses(stored: Manifest, wanted: Manifest) -> Iterator[str]:
    if wanted.draws < stored.draws:
        yield f"it has {stored.draws:,} draws, not only {wanted.draws:,}"
    before, after = stored.grid, wanted.grid
    for key, old, new in (
        ("snr_db", before.snrs, after.snrs),
        ("methods", stored.scenario.methods, wanted.scenario.methods),
        ("modulations and receivers", before.detections, after.detections),
    ):
        if lost := set(old).difference(new):
            shown = [value for value in old if value in lost][:5]
            texts = [" ".join(v) if isinstance(v, tuple) else str(v) for v in shown]
            yield f"{key} held {', '.join(text.strip() or 'none' for text in texts)} too"


def _change(
    method: str, before: Scenario, after: Scenario, old: dict[str, str], new: dict[str, str]
) -> str:
    if old.get(method) != new.get(method):
        kind = "file" if is_file(after, method) else "source"
        return f"the {kind} of method {method!r} has changed since its points were stored"
    return "; ".join(differences(own_keys(before, method, None), own_keys(after, method, None)))


def _comparable_sources(
    stored: Manifest, wanted: Manifest, recompute: Collection[str]
) -> dict[str, str]:
    """A function's digest, ``python3.11:...``, holds only for one version of Python."""
    sources = dict(wanted.sources)
    for method in sources.keys() & stored.sources.keys() - set(recompute):
        old, new = (str(table[method]).split(":")[0] for table in (stored.sources, sources))
        if old != new and old.startswith("python") and new.startswith("python"):
            sources[method] = stored.sources[method]
            warnings.warn(
                f"method {method!r} was begun with {old}, so a change in its source would go "
                f"unnoticed; if there is one, add --recompute {method}",
                stacklevel=2,
            )
    return sources
