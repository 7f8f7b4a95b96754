PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-real lint bench docs pictures

demo: .venv/demo,ui.installed
	$(BIN)/streamseg demo $(ARGS)

test: .venv/dev.installed
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

# Slow trials with heavy real parts, which the first run installs in ~/.cache/streamseg-test-real.
test-real: .venv/dev.installed
	$(BIN)/pytest --verbose tests/real $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/biome ci --error-on-warnings

# DATA and RECORDINGS are folders of real power (see docs/benchmarks.md). The simulator stands in for
# one that is not given.
bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)") \
		$(if $(RECORDINGS),--recordings "$(RECORDINGS)") $(ARGS)

docs: .venv/dev.installed
	$(BIN)/python docs/make_configuration.py > docs/configuration.md
	$(BIN)/python docs/make_commands.py > docs/commands.md

pictures: .venv/docs.installed
	$(BIN)/python docs/make_pictures.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The stamp's name is the list of extras.
.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
