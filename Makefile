PYTHON ?= python3
VENV ?= .venv
PREFIX ?= $(HOME)/.local
BIN := $(abspath $(VENV))/bin
IN_VENV := PATH="$(BIN):$$PATH"
WHEEL_BIN := $(abspath build/wheel-tools/bin)
SECONDS = 600
COMMA := ,
REPORTS := $(abspath build/sanitise/report)
FUZZ_BUILD := CC=clang CFLAGS="-w -fno-sanitize-coverage=trace-cmp" CONTOURTOOLS_NO_OPENMP=1

.PHONY: build train-tools demo test sanitise fuzz lint bench man docs qgis install-links wheel check-install clean
.PHONY: check-install-wheel check-install-git

# Installs into $(VENV), and compiles again whichever kernels have changed since.
build: $(VENV)/installed
	@$(MAKE) --silent $(VENV)/built
	@"$(BIN)/python" -m compileall -q contourtools

$(VENV)/installed: pyproject.toml
	test -x "$(BIN)/python" || $(PYTHON) -m venv $(VENV)
	"$(BIN)/pip" install --quiet --editable '.[dev]'
	touch $@ $(VENV)/built

$(VENV)/built: setup.py $(shell find cython_ext -type f)
	"$(BIN)/python" setup.py --quiet build_ext --inplace
	touch $@

# PyTorch, at the version of the `train` extra. Without it, the test of training is skipped.
train-tools: build
	"$(BIN)/pip" install --quiet --no-compile $$(grep -o 'torch==[0-9.]*' pyproject.toml)

demo: build
	$(IN_VENV) tools/demo.sh demo

test: build
	$(IN_VENV) pytest --quiet --numprocesses auto $(TESTS)

# A copy of the package in build/$(1)/lib, with kernels that have bounds checks and the sanitisers $(2).
checked_copy = mkdir -p build/$(1)/lib && find build/$(1)/lib -name '*.py' -delete && \
    CONTOURTOOLS_SANITISERS=$(2) $(3) "$(BIN)/python" setup.py --quiet build -b build/$(1) --build-lib build/$(1)/lib && \
    "$(BIN)/python" -m compileall -q build/$(1)/lib

# Needs GCC. Python itself leaks at exit; and ASan must find the C++ library at the start, for GDAL's exceptions.
# Reports go to files, since a test may hide what a filter says.
sanitise: build
	$(call checked_copy,sanitise,address$(COMMA)undefined$(COMMA)float-cast-overflow,CFLAGS=-w)
	rm -f $(REPORTS).*
	$(IN_VENV) PYTHONPATH="$(abspath build/sanitise/lib)" UBSAN_OPTIONS=log_path=$(REPORTS) \
	    ASAN_OPTIONS=log_path=$(REPORTS):detect_leaks=0:malloc_context_size=0:quarantine_size_mb=32 \
	    LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	    pytest --quiet --numprocesses auto -W error::pytest.PytestUnraisableExceptionWarning $(TESTS); \
	    status=$$?; ! grep -s '' $(REPORTS).* && exit $$status

# Needs Clang. Fuzzes each of TARGETS, or else every parser, for SECONDS of CPU time.
fuzz: build build/fuzz/tools
	$(call checked_copy,fuzz,address$(COMMA)undefined$(COMMA)fuzzer-no-link,$(FUZZ_BUILD))
	PYTHONPATH="$(abspath build/fuzz/tools):$(abspath tests)" \
	    "$(BIN)/python" fuzz/run.py --seconds $(SECONDS) --folder build/fuzz $(TARGETS)

build/fuzz/tools: | $(VENV)/installed
	"$(BIN)/pip" install --quiet --target $@ 'atheris>=3' coverage

lint: build
	$(IN_VENV) ruff check .
	$(IN_VENV) ruff format --check .
	$(IN_VENV) mypy

bench: build
	$(IN_VENV) python benchmarks/everything.py $(DEM) $(if $(INTERVAL),--interval $(INTERVAL))

man: build
	$(IN_VENV) python tools/make_manuals.py

# The docs site, in build/docs. Any warning, such as one of a broken link, fails it.
docs: build
	rm -rf build/docs
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/docs/.doctrees . build/docs
	@echo "open build/docs/index.html"

# The QGIS plugin, as a zip in dist/.
qgis: build
	$(IN_VENV) python -m tools.make_qgis_plugin dist

# Links the program into $(PREFIX)/bin, also under the name of each command that no other program has.
install-links: build
	mkdir -p "$(PREFIX)/bin"
	@for name in contourtools $(basename $(notdir $(wildcard contourtools/cli/commands/[a-z]*.py))); do \
	    other=$$(PATH="$(PREFIX)/bin:$$PATH" command -v $$name); \
	    if [ -n "$$other" ] && ! [ "$$other" -ef "$(BIN)/contourtools" ]; then echo "left out $$name: $$other exists"; \
	    else ln -sf "$(BIN)/contourtools" "$(PREFIX)/bin/$$name"; fi; \
	done

# Needs Linux. Builds the sdist and a wheel from it, and writes the wheel to dist/ with the OpenMP library inside.
wheel: build/wheel-tools/installed
	rm -rf build/wheel dist/*.whl
	CONTOURTOOLS_STABLE_ABI=1 "$(WHEEL_BIN)/python" -m build --quiet --outdir build/wheel
	PATH="$(WHEEL_BIN):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

build/wheel-tools/installed:
	$(PYTHON) -m venv $(@D)
	"$(WHEEL_BIN)/pip" install --quiet 'auditwheel>=6.4' 'build>=1.4' patchelf
	touch $@

check-install: check-install-wheel check-install-git
	for grid in build/install/wheel/*.pgm; do cmp "$$grid" "build/install/git/$${grid##*/}" || exit; done
	@echo "The wheel, and a build from git without OpenMP, give the same bytes."

check-install-wheel: wheel
	PYTHON=$(PYTHON) tools/check_install.sh build/install/wheel dist/*.whl

check-install-git:
	PYTHON=$(PYTHON) CONTOURTOOLS_NO_OPENMP=1 tools/check_install.sh build/install/git "git+file://$(CURDIR)"

clean:
	rm -rf build dist demo contourtools/_kernels/*.so $(VENV)/built
