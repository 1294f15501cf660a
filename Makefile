# Each target installs what it needs into a virtual environment. That uses the sourced ROS 2 if there is
# one, and otherwise the Jazzy wheels, which exist for x86-64 and Python 3.10 to 3.12.
PYTHON ?= python3
SCENARIO ?= paper

ifeq ($(shell $(PYTHON) -c 'import rclpy' 2>/dev/null && echo found),found)
VENV ?= .venv-$(or $(ROS_DISTRO),ros)
VENV_OPTIONS := --system-site-packages
# ROS's messages are compiled against its NumPy, which must therefore stay.
ROS := '.[fast]' numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
else
VENV ?= .venv
ROS := '.[fast,ros-wheels]'
TEST_EXTRAS := ros-generators,
export AMENT_PREFIX_PATH := $(abspath $(VENV))
endif

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
ifeq ($(ROS_DISTRO),humble)
export ROS_LOCALHOST_ONLY := 1
endif

RUN := $(VENV)/bin/python
# $(call install,EXTRAS) brings the dependencies; the code itself runs from this folder.
install = $(RUN) -m pip install --quiet $(subst [,[$(1),$(ROS)) && $(RUN) -m pip uninstall --quiet --yes mef_attitude
COMMA := ,

.PHONY: demo compile test lint benchmark

demo: $(VENV)/.demo
	$(RUN) -m mef_attitude.ros.demo $(SCENARIO) config

compile: $(VENV)/.test
	$(RUN) -m mef_attitude compile

# ROS's own pytest plugins do not all load into a current pytest.
test: compile
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(RUN) -m pytest -p xdist.plugin -n 2 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/.test
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

benchmark: $(VENV)/.benchmark
	$(RUN) -m benchmarks $(BENCHMARKS)

$(RUN):
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	touch $(VENV)/COLCON_IGNORE

$(VENV)/.demo: setup.py setup.cfg | $(RUN)
	$(call install)
	touch $@

$(VENV)/.test: setup.py setup.cfg | $(RUN)
	$(call install,$(TEST_EXTRAS)test$(COMMA))
	touch $@

$(VENV)/.benchmark: setup.py setup.cfg | $(RUN)
	$(call install,benchmark$(COMMA))
	touch $@
