"""Code that is left out of the release's hash could make a sound book fail `verify` after an upgrade.

Code that is in it needlessly makes every earlier close that of another release, which `verify` holds to less.
"""

from pathlib import Path

import grimp
import pytest

from ledger import release
from projections.accounts import under

ROOT = Path(release.__file__).parents[1]
CHANGE_NO_FIGURE = {
    "gives back the bytes that it was given": ["ledger.store"],
    "words a message": [
        "ledger.wording",
        "projections.errors",
        "projections.hints",
        "projections.option_names",
    ],
    "runs the work": ["ledger.progress", "ledger.release", "ledger.startup"],
    "only declares types": ["ledger.options", "projections.projection", "projections.reports.choices"],
    "is for printing": ["ledger.inputs.listing", "projections.reports.marks", "projections.table"],
}


@pytest.fixture(scope="module")
def sealing():
    """Every module that a close imports to work out what it seals, inside functions too."""
    graph = grimp.build_graph("ledger", "projections", exclude_type_checking_imports=True, cache_dir=None)
    roots = ("ledger.replay.sealing", "ledger.replay.resuming")
    return {*roots, *(module for root in roots for module in graph.find_upstream_modules(root))}


@pytest.fixture(scope="module")
def hashed():
    paths = (Path(path).relative_to(ROOT) for path in (*release.input_sources(), *release.result_sources()))
    return {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths}


def test_all_that_a_close_runs_is_hashed_or_changes_no_figure(sealing, hashed):
    harmless = [module for modules in CHANGE_NO_FIGURE.values() for module in modules]
    assert {"projections.ifrs17.csm", "projections.us_gaap.period"} <= sealing
    assert {module for module in sealing - hashed if not under(module, *harmless)} == set()
    assert {module for module in hashed if under(module, *harmless)} == set()


def test_no_part_of_projections_is_hashed_that_a_close_does_not_run(sealing, hashed):
    packages = {module.rpartition(".")[0] for module in sealing}
    assert {module for module in hashed - sealing - packages if under(module, "projections")} == set()
