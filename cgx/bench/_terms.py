"""Gives rows the terms that their run's manifest recorded."""

from collections.abc import Iterable, Mapping
from functools import cache
from operator import itemgetter
from typing import Any

from cgx.bench._rows import NO_EXTRA, InstanceKey, Row, Terms


def planned_keys(manifest: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    return list(map(itemgetter(*InstanceKey._fields), manifest["instances"]))


def terms_of_runs(
    manifest: Mapping[str, Any], runs: Iterable[tuple[int | None, str]]
) -> list[Terms | None]:
    """Each run is a position among the planned instances, and a method's label.

    One that was not planned has no terms: somebody may have added rows to results.csv.
    """
    methods = {method["label"]: method for method in manifest["methods"]}
    kinds = [(i["suite"], i.get("bounds"), i.get("digest")) for i in manifest["instances"]]

    @cache
    def shared(label: str, kind: tuple[str, str | None, str | None]) -> Terms | None:
        suite, bounds, function = kind
        if label not in methods:
            return None
        settings = manifest["settings"][suite]
        return Terms(methods[label], settings, manifest.get("machine"), bounds, function)

    return [None if at is None else shared(label, kinds[at]) for at, label in runs]


def record_terms(rows: Iterable[Row], manifest: Mapping[str, Any]) -> None:
    """Mark the rows that a run has just made, before anybody else holds them."""
    rows = list(rows)
    position = {key: at for at, key in enumerate(planned_keys(manifest))}
    runs = ((position.get(row.instance), row.method) for row in rows)
    for row, terms in zip(rows, terms_of_runs(manifest, runs), strict=True):
        row.__post_init__(NO_EXTRA, terms)
