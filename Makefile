# Each target sets up .venv first. It holds the compiled build, which is made again when the source changes.
PYTHON ?= python3
BIN := .venv/bin
SOURCE := $(shell find protocol service clients -type f -not -path '*/__pycache__/*' -not -path '*.egg-info/*') pyproject.toml setup.py
INTERPRETED := PYTHONPATH=$(CURDIR)/protocol:$(CURDIR)/service:$(CURDIR)/clients
# Many tests wait for timers and other processes, so there are more workers than a small machine has cores.
PYTEST := $(BIN)/pytest --numprocesses 4 --dist worksteal
MYPY := $(BIN)/mypy --strict -p cube_protocol -p cube_service -p cube_clients
PIP := $(BIN)/pip --disable-pip-version-check --quiet

.PHONY: demo serve test test-interpreted test-versions lint docs perf simulate model invariants fuzz clean

demo: .venv/.built
	$(BIN)/cube demo $(ARGS)

serve: .venv/.built
	$(BIN)/cube serve $(ARGS)

test: .venv/.built test-interpreted
	PYTHONPATH= $(PYTEST) $(ARGS)

# On the path, the source comes before the installed build.
test-interpreted: .venv/.tools
	$(INTERPRETED) $(PYTEST) -m "not system" $(ARGS)

test-versions: .venv/.tools
	PYTHONPATH=tests $(BIN)/python -m install

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MYPY) --platform linux
	$(MYPY) --platform darwin --cache-dir .mypy_cache/darwin
	$(INTERPRETED) $(BIN)/lint-imports

# Writes the reference pages that are generated from the source.
docs: .venv/.tools
	$(INTERPRETED):$(CURDIR)/tests $(BIN)/python -m docs.generate

perf: .venv/.built .venv/.tools
	$(PIP) install --constraint constraints.txt --requirement perf/requirements.txt
	PYTHONPATH=tests $(BIN)/python perf/run.py $(ARGS)

simulate: .venv/.built .venv/.tools
	PYTHONPATH=tests $(BIN)/python -m simulator $(ARGS)

model: .venv/.built .venv/.tools
	PYTHONPATH=tests $(BIN)/python -m model $(ARGS)

invariants: .venv/.built .venv/.tools
	PYTHONPATH=tests $(BIN)/python -m invariants $(ARGS)

fuzz: .venv/.tools
	$(PIP) install --constraint constraints.txt atheris
	$(INTERPRETED):$(CURDIR)/tests $(BIN)/python -m fuzz $(ARGS)

clean:
	rm -rf .venv build dist service/*.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.built: $(SOURCE) constraints.txt | $(BIN)/pip
	@echo "Installing and compiling; this takes two or three minutes."
	rm -rf build
	$(PIP) install --constraint constraints.txt .
	@$(BIN)/cube --version | grep -q compiled \
	  || echo "warning: the compilation failed, so cube will run interpreted; '$(BIN)/pip install -v .' shows why" >&2
	touch $@

.venv/.tools: requirements-dev.txt constraints.txt | .venv/.built
	$(PIP) install --constraint constraints.txt --requirement requirements-dev.txt
	touch $@
