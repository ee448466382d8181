# make demo   set up .venv, then run the live graph on a built-in scene; DEMO_ARGS go to `kinegraph demo`
# make test   set up .venv, then lint, check types and run the tests; with PYTEST_ARGS, run only pytest
# make workspace   set up .venv, and build the ament package into install/ for `ros2 launch` and `ros2 run`
# make test-kilted   run the live tests in .venv-kilted, on the wheels of ROS 2 Kilted
# make test-oldest   run the tests in .venv-oldest, on Python 3.12 and the oldest releases that pyproject.toml allows

# Modules are compiled as they are first imported, which is far fewer than are installed.
unexport PYTHONDONTWRITEBYTECODE

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST_PYTHON ?= python3.12
OLDEST_VENV ?= .venv-oldest
ROS_EXTRA := ros
# Of several pins for one package, the first counts.
PIN_FILES := constraints.txt
ALL_PINS := awk -F== '!seen[$$1]++' $(PIN_FILES)
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint $(VENV)/constraints.txt

ifneq ($(shell $(PYTHON) -c "import sys; print(sys.version_info >= (3, 11))"),True)
$(error kinegraph needs Python 3.11 or newer, and $(PYTHON) is not. Name another, as in `make PYTHON=python3.12`)
endif

ifdef ROS_DISTRO
# A sourced ROS supplies rclpy and RViz. Its compiled modules need the numpy that they were built with, so that
# one stays, and pip chooses the releases of the numerical packages that suit it.
FLAVOUR := ros-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
EXTRAS := dask,robots,test
PINS := { $(ALL_PINS) | grep -viE '^(numpy|scipy|opencv-python-headless|ml_dtypes|pyyaml|empy)=='; \
	$(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)"; }
install_packages = $(PIP) $(1)
else
FLAVOUR := wheels
EXTRAS := dask,robots,$(ROS_EXTRA),viewer,test
PINS := $(ALL_PINS)
# uv takes a quarter of pip's time, but reads none of pip's settings. So pip takes over where uv fails.
UV := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint $(VENV)/constraints.txt
install_packages = { { test -x $(BIN)/uv || $(PIP) uv; } && $(UV) $(1) || $(PIP) $(1); }
endif
INSTALLED := $(VENV)/.installed-$(FLAVOUR)
# An environment that was set up for another kind of ROS is started afresh: two rclpy builds must not mix.
VENV_FLAGS += $(if $(filter-out $(INSTALLED),$(wildcard $(VENV)/.installed-*)),--clear)
MODELS := $(VENV)/.models-installed

# ROS installs pytest plugins that work only with its own, older pytest.
PYTEST := env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 NUMBA_CACHE_DIR='$(abspath $(VENV))' $(BIN)/python -m pytest
# The processes of one run share what they train, and the next run starts without it.
TEST_CACHE := $(abspath $(VENV))/test-cache
LINT := lint

.PHONY: demo workspace test test-kilted test-oldest live-tests other-checks lint install constraints

demo: install
	$(BIN)/kinegraph demo $(DEMO_ARGS)

# The executables get the Python that runs colcon, which therefore is the one that has the libraries.
workspace: install
	$(BIN)/python -m colcon build --paths . --symlink-install

# Live graphs keep real time, so their tests run one by one, and all else takes the CPU that they leave.
test: install
ifdef PYTEST_ARGS
	$(PYTEST) $(PYTEST_ARGS)
else
	rm -rf '$(TEST_CACHE)'
	KINEGRAPH_CACHE="$${KINEGRAPH_CACHE:-$(TEST_CACHE)}" \
		$(MAKE) --jobs --output-sync --no-print-directory live-tests other-checks
endif

test-kilted:
	$(MAKE) --no-print-directory install live-tests VENV=.venv-kilted ROS_EXTRA=kilted \
		PIN_FILES='constraints-kilted.txt constraints.txt'

# Types are checked against the current libraries only.
test-oldest:
	$(MAKE) --no-print-directory test PYTHON=$(OLDEST_PYTHON) VENV=$(OLDEST_VENV) LINT=install \
		PIN_FILES='constraints-oldest.txt constraints.txt'

live-tests:
	$(PYTEST) -m live --durations=5

other-checks:
	nice -n 19 $(MAKE) $(LINT)
	nice -n 19 $(PYTEST) -m 'not live' --durations=5 -p xdist --numprocesses=2 --dist=loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

install: $(INSTALLED) $(MODELS)

$(INSTALLED): pyproject.toml $(PIN_FILES)
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(PINS) > $(VENV)/constraints.txt
	$(call install_packages,--editable '.[$(EXTRAS)]')
	touch $@

# MediaPipe's models come from the last wheel of its publisher that ships them, and are checked by their hashes.
# Where that wheel cannot be had, they are downloaded on first use.
$(MODELS): src/silhouette_node/detectors/model_file.py | $(INSTALLED)
	-$(call install_packages,--no-deps --target $(VENV)/wheel mediapipe==0.10.21) \
		&& $(BIN)/python -m silhouette_node.detectors.model_file $(VENV)/wheel && touch $@
	rm -rf $(VENV)/wheel

# Pin what is installed now, after trying newer releases in an environment without a sourced ROS.
constraints:
	{ echo '# The releases that kinegraph is tested with. `make constraints` writes this file.'; \
		$(BIN)/python -m pip freeze --all --exclude pip --exclude-editable; } > constraints.txt
