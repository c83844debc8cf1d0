PYTHON ?= python3
SIMULATED := $(if $(PRESET),"$(PRESET)")
PRESET ?= 4x4-16qam
TARGET ?= ecp5
FORM := $(if $(filter asic,$(TARGET)),--target asic)
BOARD ?= ulx3s-85f
TIMED := $(if $(DURATIONS),--durations=$(DURATIONS) --durations-min=1)
THZDET := .venv/bin/thzdet

.PHONY: help choose sim sim-all verilog ber tune paper compare wideband bench formal mutate synth bitstream figures doctor test test-long lint clean

help:
	@echo 'Most targets take PRESET=name-or-file, and all take ARGS="more flags".'
	@awk -F':.*## ' '/^## / {print "\n" substr($$0, 4)} /^[a-z-]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

## Choose, measure and build a core

choose: .venv/has-base ## Find the smallest core for a link, like ARGS="--size 4x4 --code-rate 1/2 --throughput 8Gb/s --clock 500MHz"
	$(THZDET) choose $(ARGS)

ber: .venv/has-base ## Measure what fixed point costs in dB
	$(THZDET) ber --design "$(PRESET)" $(ARGS)

tune: .venv/has-base ## Find the word lengths of least area
	$(THZDET) tune --design "$(PRESET)" $(ARGS)

sim: .venv/has-base ## Verify a punctured core and a tree with cocotb; takes SIM=icarus and WAVES=1
	$(THZDET) sim $(SIMULATED) $(FORM) $(ARGS)

verilog: .venv/has-base ## Write a core, with its header, datasheet and bench, to build/verilog; takes TARGET=asic
	$(THZDET) verilog "$(PRESET)" $(FORM) $(ARGS)

synth: .venv/has-synth ## Measure area and clock; takes TARGET=ecp5, xilinx, intel or asic
	$(THZDET) synth "$(PRESET)" --target $(TARGET) $(ARGS)

bitstream: .venv/has-synth ## Build for BOARD=ulx3s-85f or BOARD=ulx3s-12f, and simulate what was routed
	$(THZDET) bitstream $(BOARD) $(ARGS)

test: .venv/has-dev ## Run the tests; SLOW=1 adds the slow ones, DURATIONS=20 lists the longest, and CPU=haswell compiles for that processor
	$(if $(CPU),NUMBA_CPU_NAME=$(CPU) NUMBA_CPU_FEATURES=) .venv/bin/python -m pytest -n auto --dist worksteal -m "not long$(if $(SLOW),, and not slow)" $(TIMED) $(ARGS)

doctor: .venv/has-base ## Say which tools were found, and how to get the rest
	$(THZDET) doctor

clean: ## Remove build/
	rm -rf build

## Repeat the manual's studies

paper: .venv/has-base ## Regenerate the paper's figures in build/paper
	$(THZDET) paper $(ARGS)

compare: .venv/has-base ## Measure the SNR that each detector needs, with a code and without, against its gates
	$(THZDET) compare $(ARGS)

wideband: .venv/has-base ## Find which core a link needs, by bandwidth, distance and linewidth
	$(THZDET) wideband $(ARGS)

bench: .venv/has-base ## Measure the speed of the models, beside Sionna's if it is installed
	$(THZDET) bench $(ARGS)

## For maintainers

lint: .venv/has-dev ## Run ruff and mypy
	.venv/bin/python -m ruff check .
	.venv/bin/python -m ruff format --check .
	.venv/bin/python -m mypy

test-long: .venv/has-dev ## Run the few tests that take too long for CI
	.venv/bin/python -m pytest -n auto -m long $(TIMED) $(ARGS)

sim-all: .venv/has-base ## Verify 200 random designs, and the core of every preset
	$(THZDET) sweep
	$(THZDET) sim all --block core --target asic,fpga $(ARGS)

formal: .venv/has-synth ## Prove the stream handshake, the bank swap and the order and pairing of slots
	$(THZDET) formal $(ARGS)

mutate: .venv/has-base ## Check that the benches catch injected faults
	$(THZDET) mutate $(ARGS)

figures: .venv/has-synth ## Measure the manual's stale figures; ARGS=--check only lists them
	$(THZDET) figures $(ARGS)

.venv/has-base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "error: thzdet needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	@touch $@

.venv/has-%: .venv/has-base
	.venv/bin/python -m pip install --quiet --editable '.[$*]'
	@touch $@
