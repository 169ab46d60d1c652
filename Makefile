# Each target does its own set-up, in .venv. The build in build/ is reused.
# PYTHON=path and CXX=path choose the Python and the compiler.
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)

NATIVE := CMakeLists.txt $(shell find cmake cpp stan -type f -not -path 'cpp/tests/*')
# Without isolation, so that the headers stay at one path and an edit recompiles only what it touches.
# Warnings are errors only in wheel-check and sanitize, since a user's newer compiler may warn of something new.
BUILD_OPTIONS := --no-build-isolation
TEST_PROCESSES ?= 2
# WHEEL=path tests that wheel in place of an editable build.
PACKAGE := $(if $(WHEEL),install-wheel,$(VENV)/.built)
LOWEST := $(abspath $(VENV))/lowest
INSTALL_LOWEST := uv pip install --python $(LOWEST) --compile-bytecode --only-binary :all:

.PHONY: demo test test-lowest lint hooks docs sanitize emulate wheel-check bench clean install-wheel

demo: $(VENV)/.built
	$(BIN)/baldur-fast demo --out baldur-demo
	@echo
	@echo "Open baldur-demo/joint/report.html in a browser. Baldur's report is baldur-demo/report.html."
	@echo 'To analyse your own data, in any folder, put baldur-fast on the path of this terminal and run it:'
	@echo '  source "$(abspath $(BIN))/activate"'
	@echo '  baldur-fast run proteinGroups.txt --samples samples.csv --method joint --out results'

test: $(VENV)/.group-test $(PACKAGE)
	$(BIN)/pytest -q -n $(TEST_PROCESSES)

# The environment is new each time, since uv keeps any installed version that is allowed.
# The ignored warning is the newest pyparsing's, to an old matplotlib.
test-lowest: $(VENV)/.group-lowest $(if $(WHEEL),,$(VENV)/.group-build)
	uv venv -q --clear --python $(BIN)/python $(LOWEST)
	$(INSTALL_LOWEST) --resolution lowest-direct --all-extras -r pyproject.toml
	$(INSTALL_LOWEST) -q --group test-tools
	$(if $(WHEEL),,$(BIN)/python -m pip wheel -q --no-deps $(BUILD_OPTIONS) -w $(LOWEST) .)
	$(INSTALL_LOWEST) -q --no-deps $(or $(WHEEL),$(LOWEST)/*.whl)
	PATH="$(LOWEST)/bin:$$PATH" pytest -q -n $(TEST_PROCESSES) -W ignore::pyparsing.PyparsingDeprecationWarning

lint: $(VENV)/.group-test $(VENV)/.group-lint $(PACKAGE)
	ruff check .
	ruff format --check .
	mypy
	PYTHONPATH=python lint-imports --no-cache
	find cpp -name '*.[ch]pp' | xargs clang-format --dry-run --Werror

hooks: $(VENV)/.group-hooks
	$(BIN)/pre-commit install

docs: $(VENV)/.group-docs $(PACKAGE)
	mkdocs build

sanitize: $(VENV)/.group-build
	cmake -S cpp/tests -B build/sanitize -G Ninja -DBALDUR_WERROR=ON
	cmake --build build/sanitize
	ctest --test-dir build/sanitize --output-on-failure -j 2

# Nehalem is a processor without AVX.
emulate: $(VENV)/.group-build
	cmake -S cpp/tests -B build/x86 -G Ninja -DBALDUR_WERROR=ON -DBALDUR_SANITIZE=OFF
	cmake -S cpp/tests -B build/arm -G Ninja -DBALDUR_WERROR=ON -DBALDUR_SANITIZE=OFF \
	  -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
	cmake --build build/x86
	cmake --build build/arm
	qemu-x86_64 -cpu Nehalem build/x86/sampler_plain build/x86/libmock_plain.so
	qemu-aarch64 -L /usr/aarch64-linux-gnu build/arm/sampler_plain build/arm/libmock_plain.so

wheel-check: $(VENV)/.group-package
	.ci/check-wheel

bench: $(VENV)/.group-bench $(VENV)/.built
	python bench/speed.py

clean:
	rm -rf $(VENV) build dist wheelhouse baldur-demo

$(VENV)/.created:
	@python="$$($(SHELL) cmake/prerequisites.sh)" && echo "$$python -m venv $(VENV)" && "$$python" -m venv $(VENV)
	$(BIN)/python -m pip install -q 'pip>=25.1'
	touch $@

$(VENV)/.group-%: $(VENV)/.created pyproject.toml
	$(BIN)/python -m pip install -q --group $*
	touch $@

$(VENV)/.built: $(VENV)/.group-build $(NATIVE)
	@echo 'Building; the first time takes a few minutes.'
	$(BIN)/python -m pip install -q $(BUILD_OPTIONS) -e .
	touch $@

install-wheel: $(VENV)/.created
	rm -f $(VENV)/.built
	$(BIN)/python -m pip uninstall -q -y baldur-fast
	$(BIN)/python -m pip install -q $(WHEEL)

.PRECIOUS: $(VENV)/.group-%
