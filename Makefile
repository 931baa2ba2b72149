PYTHON ?= python3
BOARD ?= pico
BIN := .venv/bin
READY := .venv/.ready
STUBS := .venv/micropython-stubs
DEVICE_ONLY := firmware/boot.py firmware/main.py firmware/rtdtx/pico.py bench/device/conversion.py

.PHONY: setup demo test soak mutants bench uf2 lint tables docs fault-coverage releases linked ui

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtdtx needs Python 3.11 or later")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@

# Apart from the other packages, since these stubs describe MicroPython's own standard library.
$(STUBS): $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt --upgrade --target $@ micropython-rp2-stubs
	@touch $@

demo: $(READY)
	$(BIN)/python -m rtdtx_tools.commands.demo

ui: $(READY)
	$(BIN)/rtdtx ui --sim

test: $(READY)
	$(BIN)/python -m pytest -n 3 --dist loadgroup --maxschedchunk 1

soak: $(READY)
	RTDTX_SOAK=1 $(BIN)/python -m pytest -n 3 --maxschedchunk 1 -m soak -rPs

releases: $(READY)
	RTDTX_SOAK=1 $(BIN)/python -m pytest -rs host_tests/system/test_across_releases.py

linked: $(READY)
	$(BIN)/python -m pytest -n 3 -p linked_firmware -m "not emulated" host_tests/firmware

mutants: $(READY)
	$(BIN)/python host_tests/helpers/mutants.py

bench: $(READY)
	$(BIN)/python bench/run.py $(UMODBUS)

uf2: $(READY)
	$(BIN)/rtdtx build --board $(BOARD)

lint: $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --exclude 'pico\.py|bench/device' firmware/rtdtx tools bench
	MYPYPATH=$(STUBS):firmware $(BIN)/mypy --no-site-packages --custom-typeshed-dir $(STUBS) $(DEVICE_ONLY)

tables: $(READY)
	$(BIN)/python -m rtdtx_tools.generators.tables > .venv/tables.new
	mv .venv/tables.new firmware/rtdtx/curves/tables.py

fault-coverage: $(READY)
	$(BIN)/python host_tests/helpers/fault_coverage.py

docs: $(READY)
	$(BIN)/python -m rtdtx_tools.generators.reference_pages docs

# Real clients on the files that `rtdtx registers` writes, each installed in a folder of its own.
.PHONY: home-assistant esphome node-red
home-assistant esphome node-red: %: .venv/clients/%/.ready
	RTDTX_CLIENT=$(<D) $(BIN)/python -m pytest host_tests/clients/check_$(subst -,_,$@).py

.venv/clients/home-assistant/.ready: host_tests/clients/home-assistant.txt | $(READY)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -c $< homeassistant pymodbus pyserial
	@touch $@

.venv/clients/esphome/.ready: | $(READY)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check esphome==2026.6.5
	@touch $@

.venv/clients/node-red/.ready: host_tests/clients/package.json | $(READY)
	mkdir -p $(@D)
	cp $< $(@D)
	npm install --prefix $(@D) --no-audit --no-fund --ignore-scripts
	@touch $@
