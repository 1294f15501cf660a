"""Building, keeping and loading compiled libraries, on a kernel that is quick to compile."""

import inspect
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from mef_attitude import AttitudeFilter, estimate
from mef_attitude.cli.compile import LIBRARIES
from mef_attitude.core.kernel import KERNELS
from mef_attitude.imu.events import Events
from mef_attitude.native import store
from mef_attitude.native.library import NO_NUMBA, Library
from mef_attitude.native.recipe import FAILED, Recipe
from mef_attitude.simulation import tumbling_run

pytest.importorskip("numba")

KERNEL = """
import math
from pathlib import Path

with Path(__file__).with_name("builds").open("a") as builds:
    builds.write("x")

def answer(x):
    if x < 0:
        raise ValueError
    return int(1000.0 * math.cos(x))
"""
ESTIMATE = """
import sys, mef_attitude
print(*mef_attitude.estimate([0.0, 0.01], [[0, 0, 1]] * 2, [[0, 5, 8]] * 2).wxyz[1])
print(mef_attitude.AttitudeFilter().engine.is_compiled)
print(*(name for name in ("numba", "llvmlite") if sys.modules.get(name)))
"""


class Tiny:
    """Each `library` is as a new process would find things."""

    def __init__(self, folder, monkeypatch):
        self.source, self.cache, self._builds = folder / "tiny.py", folder / "cache" / "mef_attitude", folder / "builds"
        self.source.write_text(KERNEL)
        self._builds.write_text("")
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(self.cache.parent))
        monkeypatch.setattr(store, "INSTALLED", folder / "installed")

    def library(self, layout=""):
        return Library(Recipe("tiny", ["answer"], ["tiny.py"], str(self.source.parent)), lambda: layout)

    def loaded(self):
        library = self.library()
        assert library.load(), library.failure
        answer = library.function("answer", 1)
        assert (answer(1), answer(-1)) == (540, FAILED)
        return library

    @property
    def builds(self):
        return len(self._builds.read_text())


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        tiny = Tiny(tmp_path_factory.mktemp("built"), monkeypatch)
        tiny.loaded()
    return tiny.cache


@pytest.fixture
def cold(tmp_path, monkeypatch):
    return Tiny(tmp_path, monkeypatch)


@pytest.fixture
def warm(built, cold):
    shutil.copytree(built, cold.cache)
    return cold


@pytest.fixture
def filter_object(tmp_path, monkeypatch):
    """A cache with the real libraries, not yet linked."""
    (folder := tmp_path / "cache" / "mef_attitude").mkdir(parents=True)
    for library in LIBRARIES.values():
        assert library.load()
        shutil.copy(store.find(library.key, ".o"), folder)
    if store.INSTALLED.exists():
        pytest.skip("the package has its own libraries")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder.parent))
    return folder


def python(*arguments, **environment):
    command, environment = [sys.executable, *arguments], os.environ | environment
    return subprocess.run(command, cwd=store.PACKAGE.parent, env=environment, capture_output=True, text=True)


def test_a_copy_of_the_sources_elsewhere_needs_no_build_and_no_numba(warm, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    library = warm.loaded()
    assert (warm.builds, library.costs, library.path.suffix) == (0, [], ".so")


def test_two_that_start_together_build_once(cold):
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda _: cold.loaded(), range(2))
    assert cold.builds == 1 and first.path == second.path


def test_an_edit_is_compiled_and_the_stale_library_is_not_run_even_under_its_name(warm):
    stale = warm.loaded().path
    warm.source.write_text(KERNEL.replace("1000.0", "100.0"))
    library = warm.library()
    shutil.copy(stale, stale.with_name(stale.name.replace(stale.name.partition("-")[0], library.key)))
    assert not library.is_built()
    assert library.load() and library.function("answer", 1)(1) == 54


def test_sources_that_change_under_a_running_program_are_not_compiled_for_it(cold):
    library = cold.library()
    cold.source.write_text(KERNEL.replace("1000.0", "100.0"))
    assert not library.load() and "has changed" in library.failure and not library.is_built()


def test_another_cpu_or_layout_finds_no_library(warm, tmp_path, monkeypatch):
    assert warm.library().is_built() and not warm.library("other").is_built()
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CPU_NAME", "generic")
        assert not warm.library().is_built()
    keys = []
    monkeypatch.setattr(store, "_CPU_INFO", tmp_path / "cpuinfo")
    for text in (
        "flags\t: avx2\ncpu MHz\t: 1",
        "flags\t: avx2\ncpu MHz\t: 2",
        "flags\t: sse2",
        "Features : fp",
        "Features : sve",
    ):
        (tmp_path / "cpuinfo").write_text(text)
        keys.append(warm.library().key)
    assert keys[0] == keys[1] and len(set(keys)) == 4


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-1] + bytes([data[-1] ^ 1])])
def test_a_damaged_library_is_never_run(warm, damage):
    (linked,) = warm.cache.glob("*.so")
    linked.write_bytes(damage(whole := linked.read_bytes()))
    assert warm.loaded().path.read_bytes() != damage(whole) and warm.builds == 0
    for path in (*warm.cache.glob("*.so"), *warm.cache.glob("*.o")):
        data = path.read_bytes()
        path.unlink()  # this process has it mapped
        path.write_bytes(damage(data))
    assert not warm.library().is_built()


def test_with_no_folder_at_all_it_compiles_into_memory(cold, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cold.source))
    monkeypatch.setattr("tempfile.tempdir", str(cold.source))
    every_start, memory = cold.loaded().costs
    assert "every start compiles anew" in every_start and "MB more" in memory


def test_a_kernel_that_needs_more_than_the_c_library_is_refused_by_name(cold):
    cold.source.write_text("import math\ndef answer(x): return int(math.gamma(x + 0.5))")
    library = cold.library()
    assert not library.load() and "needs numba_gamma" in library.failure


def test_an_old_coverage_such_as_apts_colcon_brings_does_not_stop_numba(cold):
    cold.source.with_name("coverage.py").write_text("__version__ = '6.2'")
    assert cold.loaded().path


def test_the_compiler_ends_with_the_program_that_started_it(cold):
    cold.source.write_text(
        f"import os, time\nopen({str(cold.cache)!r} + '/pid', 'w').write(str(os.getpid()))\ntime.sleep(60)"
    )
    code = (
        "from mef_attitude.native.library import Library, Recipe; import sys; sys.path.append(sys.argv[1]);"
        "Library(Recipe('tiny', [], []), str).load()"
    )
    parent, file = (
        subprocess.Popen([sys.executable, "-c", code, cold.source.parent], cwd=store.PACKAGE.parent),
        cold.cache / "pid",
    )

    def wait(condition):
        deadline = time.monotonic() + 30.0
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    wait(lambda: file.exists() and file.read_text())
    parent.kill()
    parent.wait()
    wait(lambda: not Path("/proc", file.read_text(), "cwd").exists())


def test_old_libraries_are_cleared_away_and_nothing_else(tmp_path):
    os.utime(shutil.copy(__file__, tmp_path / "notes-on.so"), (0, 0))
    for i in range(store.KEPT + 3):
        os.utime(newest := store.keep(store.digest(str(i)), ".so", b"", tmp_path), (i + 1, i + 1))
    assert len(list(tmp_path.iterdir())) == store.KEPT + 1 and newest.exists() and (tmp_path / "notes-on.so").exists()


def test_each_fall_back_gives_the_same_answer_and_says_what_it_costs(filter_object, tmp_path):
    unlinked, linked = python("-c", ESTIMATE, CC="/nonexistent/cc"), python("-c", ESTIMATE)
    plain = python("-c", "import sys; sys.modules['numba'] = None" + ESTIMATE, NUMBA_CACHE_DIR=str(tmp_path))
    *wxyz, compiled = linked.stdout.split()
    assert (compiled, linked.stderr) == ("True", "")
    assert unlinked.stdout.split() == [*wxyz, "True", "llvmlite"] and "MB more; install gcc" in unlinked.stderr
    *plain_wxyz, compiled = plain.stdout.split()
    np.testing.assert_allclose(np.array(plain_wxyz, float), np.array(wxyz, float), atol=1e-12)
    assert compiled == "False" and plain.stderr.count(f"times as long: {NO_NUMBA}") == 1


def test_the_command_builds_or_says_why_not(filter_object, tmp_path):
    done = python("-m", "mef_attitude", "compile")
    assert done.returncode == 0 and all(str(path) in done.stdout for path in filter_object.glob("*.so"))
    assert len(list(filter_object.glob("*.so"))) == len(LIBRARIES)
    done = python("-m", "mef_attitude", "compile", NUMBA_CACHE_DIR=os.devnull)
    assert done.returncode == 1 and "cannot be written; set NUMBA_CACHE_DIR" in done.stderr


def test_a_library_in_the_package_serves_a_user_with_an_empty_cache(warm):
    warm.library().build(store.INSTALLED)
    shutil.rmtree(warm.cache)
    assert warm.loaded().path.parent == store.INSTALLED and warm.builds == 0


def test_a_short_recording_does_not_wait_for_the_compiler(filter_object, tmp_path):
    code = "import mef_attitude; f = mef_attitude.AttitudeFilter(compiled=False); f.compile_for(13000); "
    code += "print(f.engine.is_compiled)"
    assert python("-c", code).stdout == "True\n"
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "False\n"
    assert python("-c", code, NUMBA_DISABLE_JIT="1").stdout == "False\n"


def test_arrays_of_any_strides_are_read_and_those_of_other_types_refused():
    run = tumbling_run(1.0)
    strided = estimate(
        run.t, np.asfortranarray(run.gyro), run.accel[::-1].copy()[::-1], np.repeat(run.mag, 2, 1)[:, ::2]
    )
    np.testing.assert_array_equal(strided.rows, estimate(run.t, run.gyro, run.accel, run.mag).rows)
    for stamps in (np.zeros(3, np.float32), np.zeros(2)):
        with pytest.raises(TypeError, match="float64"):
            AttitudeFilter().process(Events(np.zeros(3, np.uint8), stamps, np.zeros(3), np.zeros((3, 6))))


def test_the_libraries_keys_cover_every_kernel():
    covered = {path for library in LIBRARIES.values() for path in library.recipe.files()}
    assert {Path(inspect.getfile(function)) for function in KERNELS} <= covered
