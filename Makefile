# Each target installs what it needs, from uv.lock, into .venv. It needs Python 3.11 or later.
UV := .tools/bin/uv
RUN := $(UV) run --locked --all-extras
PYTEST := $(RUN) pytest -q -n auto --dist worksteal

# The tests that go the whole way: through the web view, the manual, the demo, a general ledger, a
# spreadsheet program, a cluster or a crash.
END_TO_END := tests/web tests/test_docs.py tests/general_ledger \
	tests/cli/test_the_demo_shows_a_sample_insurer.py \
	tests/disclosures/test_the_notes_print_as_an_annual_report.py \
	tests/replay/test_workers_and_clusters_give_the_same_journal.py \
	tests/store/test_a_book_survives_crashes_faults_and_rivals.py

.PHONY: demo test end-to-end compiled lint lowest

demo: $(UV)
	$(UV) run --locked --no-dev subledger demo

test: compiled
	$(PYTEST) $(addprefix --ignore=,$(END_TO_END))

end-to-end: compiled
	$(PYTEST) $(END_TO_END)

# Where Python may not write bytecode, each process that a test starts would compile the source again.
compiled: $(UV)
	$(RUN) python -m compileall -q ledger projections benchmarks

lint: $(UV)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

# Tests the oldest dependencies that pyproject.toml allows, apart from .venv.
lowest: $(UV)
	.ci/lowest -n auto

$(UV):
	python3 -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.13,<0.14'
