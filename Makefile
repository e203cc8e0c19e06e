# Each target installs what it needs, from uv.lock, into .venv. It needs Python 3.11 or later.
UV := .tools/bin/uv
RUN := $(UV) run --locked --all-extras

.PHONY: demo test lint lowest

demo: $(UV)
	$(UV) run --locked --no-dev subledger demo

# Where Python may not write bytecode, each process that a test starts would compile the source again.
test: $(UV)
	$(RUN) python -m compileall -q ledger projections benchmarks
	$(RUN) pytest -q -n auto --dist worksteal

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
