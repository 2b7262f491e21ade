PYTHON ?= python3
BIN := .venv/bin
EXAMPLE := spice_decks/via_stub
BACKPORTS_FLAGS ?= -n auto --maxprocesses 4

.PHONY: demo test test-simulators test-backports lint bench bench-all examples setup clean

demo: setup
	mkdir -p build
	$(BIN)/synth netlist $(EXAMPLE)/model.pls -o build/demo.cir
	$(BIN)/synth verify $(EXAMPLE)/model.pls --netlist build/demo.cir --report build/demo.html

test: test-simulators
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-backports: test-simulators .venv/backports/run
	.venv/backports/run $(BIN)/pytest $(BACKPORTS_FLAGS) -m 'backports or both_ngspices' \
		-k 'not gnucap and not vacask and not verilog'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: setup
	$(BIN)/python benchmarks/peer_comparison.py
	$(BIN)/python benchmarks/line_speed.py
	$(BIN)/python benchmarks/meander_speed.py

bench-all: bench .venv/backports/run
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/random_buses.py
	$(BIN)/python benchmarks/netlist_speed.py
	$(BIN)/python benchmarks/compact_ends.py
	$(BIN)/python benchmarks/fit_files.py
	$(BIN)/python benchmarks/fit_scale.py
	$(BIN)/python benchmarks/fit_stability.py
	$(BIN)/python benchmarks/fit_truth.py
	$(BIN)/python benchmarks/false_alarms.py
	$(BIN)/python benchmarks/parts_at_dc.py
	$(BIN)/python benchmarks/equivalent_circuits.py
	$(BIN)/python benchmarks/mutation_count.py
	$(BIN)/python benchmarks/first_solution.py
	$(BIN)/python benchmarks/field_solver.py
	$(BIN)/python benchmarks/boards.py
	$(BIN)/python benchmarks/eyes.py
	$(BIN)/python benchmarks/noise.py
	$(BIN)/python benchmarks/subcircuit_speed.py
	.venv/backports/run $(BIN)/python benchmarks/compiled_device.py

examples: setup
	$(BIN)/python scripts/make_example_board.py
	$(BIN)/python scripts/make_example_buffer.py
	$(BIN)/python scripts/make_examples.py

setup: .venv/installed
	@scripts/install-ngspice.sh $(BIN)/python

test-simulators: setup
	@scripts/install-test-simulators.sh $(BIN)/python

.venv/backports/run:
	@scripts/install-backports.sh $(@D)

.venv/installed: pyproject.toml
	@scripts/make-venv.sh $(PYTHON)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

clean:
	rm -rf .venv build dist
