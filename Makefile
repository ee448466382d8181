# make demo   set up .venv, then run the live graph on a built-in scene; DEMO_ARGS go to `kinegraph demo`
# make test   set up .venv, then lint, check types and run the tests; with PYTEST_ARGS, run only pytest

# Modules are compiled as they are first imported, which is far fewer than are installed.
unexport PYTHONDONTWRITEBYTECODE

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

ifneq ($(shell $(PYTHON) -c "import sys; print(sys.version_info >= (3, 11))"),True)
$(error kinegraph needs Python 3.11 or newer, and $(PYTHON) is not. Name another, as in `make PYTHON=python3.12`)
endif

ifdef ROS_DISTRO
# A sourced ROS supplies rclpy and RViz. Its compiled modules need the numpy that they were built with, so that
# one stays, and pip chooses the releases of the numerical packages that suit it.
FLAVOUR := ros-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
EXTRAS := dask,detector,test
PINS := { grep -viE '^(numpy|scipy|opencv-python-headless|pyyaml|empy)==' constraints.txt; \
	$(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)"; }
else
FLAVOUR := wheels
EXTRAS := dask,detector,ros,viewer,test
PINS := cat constraints.txt
endif
COMPILED := $(VENV)/.kernels-cleared
INSTALLED := $(VENV)/.installed-$(FLAVOUR)
# An environment that was set up for another kind of ROS is started afresh: two rclpy builds must not mix.
VENV_FLAGS += $(if $(filter-out $(INSTALLED),$(wildcard $(VENV)/.installed-*)),--clear)
TEST_MODEL := $(VENV)/pose_landmark_full.tflite

# ROS installs pytest plugins that work only with its own, older pytest.
PYTEST := env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest

.PHONY: demo test live-tests other-checks lint install constraints

demo: $(INSTALLED) $(COMPILED)
	$(BIN)/kinegraph demo $(DEMO_ARGS)

# Live graphs keep real time, so their tests run one by one, and all else takes the CPU that they leave.
test: $(INSTALLED) $(COMPILED) $(TEST_MODEL)
ifdef PYTEST_ARGS
	$(PYTEST) $(PYTEST_ARGS)
else
	$(MAKE) --jobs --output-sync --no-print-directory live-tests other-checks
endif

live-tests:
	$(PYTEST) -m live

other-checks:
	nice -n 19 $(MAKE) lint
	nice -n 19 $(PYTEST) -m 'not live'

lint: $(INSTALLED) $(COMPILED)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

install: $(INSTALLED) $(COMPILED)

# numba notices a change to a kernel's own file only, and not to the kernels and constants that it uses from others.
$(COMPILED): $(shell find src -name '*.py') | $(INSTALLED)
	find src -name '*.nb[ic]' -delete
	touch $@

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(PINS) > $(VENV)/constraints.txt
	$(BIN)/python -m pip install --quiet --no-compile --constraint $(VENV)/constraints.txt --editable '.[$(EXTRAS)]'
	touch $@

# The detector's tests take its model from the last wheel that ships it. Without that wheel they skip.
$(TEST_MODEL): | $(INSTALLED)
	-$(BIN)/python -m pip install --quiet --no-deps --target $(VENV)/model mediapipe==0.10.21 \
		&& mv $(VENV)/model/mediapipe/modules/pose_landmark/$(@F) $@
	rm -rf $(VENV)/model

# Pin what is installed now, after trying newer releases in an environment without a sourced ROS.
constraints:
	{ echo '# The releases that kinegraph is tested with. `make constraints` writes this file.'; \
		$(BIN)/python -m pip freeze --exclude-editable; } > constraints.txt
