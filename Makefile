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

ARM := .venv-arm
ARM_PYTHON := $(ARM)/usr/bin/python
ARM_RUN := CC=aarch64-linux-gnu-ld $(ARM_PYTHON)
# The filter's answers, compiled and plain; the node's message path; and each way of loading a library.
ARM_TESTS ?= test/test_filter.py test/test_relay.py test/test_compiling.py \
	-k "not (a_day or any_messages or test_compiling) or strides or fall_back or copy_of_the_sources"

.PHONY: demo compile test lint benchmark wheel compile-arm test-arm profile-arm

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

# The libraries are compiled from the wheel's own sources, and the checkout is left without any.
wheel: $(VENV)/.wheel
	rm -rf build/lib build/wheel
	$(RUN) -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	$(RUN) -m wheel unpack --dest build/wheel build/wheel/*.whl
	cd build/wheel/*/ && $(abspath $(RUN)) -B -m mef_attitude compile --in-package
	cd build/wheel/*/mef_attitude/native/lib && ls *.so && rm *.o *.lock
	sed -i 's/-any$$/-linux_$(shell uname -m)/; s/Purelib: true/Purelib: false/' build/wheel/*/*.dist-info/WHEEL
	mkdir -p dist
	$(RUN) -m wheel pack --dest-dir dist build/wheel/*/

compile-arm: $(ARM)/.test
	$(ARM_RUN) -m mef_attitude compile

test-arm: compile-arm
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(ARM_RUN) -m pytest $(ARM_TESTS)

profile-arm: compile-arm $(ARM)/.benchmark $(VENV)/.benchmark
	$(RUN) -m benchmarks.instructions $(ARM_PYTHON)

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

$(VENV)/.wheel: setup.py setup.cfg | $(RUN)
	$(RUN) -m pip install --quiet 'wheel>=0.40' '.[fast]' $(filter numpy%,$(ROS)) && $(RUN) -m pip uninstall --quiet --yes mef_attitude
	touch $@

$(ARM)/.test: .ci/arm-environment setup.py setup.cfg | $(RUN)
	PYTHON=$(RUN) .ci/arm-environment $(ARM) '.[fast]' pytest hypothesis pip setuptools wheel cython
	rm -r $(ARM)/usr/lib/python3/dist-packages/mef_attitude*
	touch $@

# VQF has no wheel for aarch64. pip builds it with g++-aarch64-linux-gnu, at the -O3 of its other wheels.
$(ARM)/.benchmark: $(ARM)/.test
	CC=aarch64-linux-gnu-gcc CPPFLAGS='-O3 -idirafter $(abspath $(ARM))/usr/include' $(ARM_PYTHON) -m pip install --quiet \
		--upgrade --no-cache-dir --no-build-isolation --no-deps --target $(ARM)/usr/lib/python3/dist-packages vqf
	touch $@
