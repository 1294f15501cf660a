"""Building, keeping and loading compiled libraries, on a kernel that is quick to compile."""

import grp
import inspect
import os
import platform
import pwd
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from mef_attitude import AttitudeFilter, estimate
from mef_attitude.cli.compile import LIBRARIES
from mef_attitude.core.kernel import KERNELS
from mef_attitude.imu.events import Events
from mef_attitude.native import store, targets
from mef_attitude.native.library import Library
from mef_attitude.native.recipe import FAILED, Recipe
from mef_attitude.native.toolchain import NO_NUMBA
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

    def library(self, layout="f8"):
        return Library(Recipe("tiny", ["answer"], ["tiny.py"], str(self.source.parent)), lambda: np.dtype(layout))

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


@pytest.fixture(scope="module")
def portable(tmp_path_factory):
    """A package's folder, as `compile --in-package` leaves it."""
    if platform.machine() != "x86_64":
        pytest.skip("only x86-64 has several targets")
    with pytest.MonkeyPatch.context() as monkeypatch:
        tiny = Tiny(tmp_path_factory.mktemp("portable"), monkeypatch)
        assert not store.obstacle(store.INSTALLED)
        tiny.library().build(store.INSTALLED, targets.portable())
        assert tiny.builds == 1
        return store.INSTALLED


@contextmanager
def umask(mask):
    usual = os.umask(mask)
    try:
        yield
    finally:
        os.umask(usual)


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


def test_another_layout_or_architecture_finds_no_library(warm, monkeypatch):
    assert warm.library().is_built() and not warm.library("i8").is_built()
    for machine in {"aarch64", "x86_64", "riscv64"} - {platform.machine()}:
        monkeypatch.setattr(platform, "machine", lambda machine=machine: machine)
        assert not warm.library().is_built()


def test_an_architecture_with_no_baseline_is_compiled_for_this_very_cpu(cold, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "riscv64")
    assert "-riscv64-" in cold.loaded().path.name


NEHALEM = "SSE3 SSSE3 SSE41 SSE42 POPCNT"


@pytest.mark.parametrize(
    ("features", "chosen"),
    [(NEHALEM, "v2"), (f"{NEHALEM} AVX FMA3", "v2"), (f"{NEHALEM} AVX AVX2", "v2"), (f"{NEHALEM} AVX AVX2 FMA3", "v3")],
)
def test_the_fastest_library_that_the_cpu_can_run_is_loaded(portable, cold, monkeypatch, features, chosen):
    shutil.copytree(portable, store.INSTALLED)
    monkeypatch.setattr(targets, "cpu_features", lambda: dict.fromkeys(features.split(), True))
    library = cold.library()
    assert library.load() and f"-x86-64-{chosen}-" in library.path.name
    assert (cold.builds, library.passed_over, library.costs) == (0, [], [])


def test_a_cpu_below_the_baseline_compiles_and_says_why(portable, cold, monkeypatch):
    shutil.copytree(portable, store.INSTALLED)
    monkeypatch.setattr(targets, "cpu_features", lambda: {"SSE3": True, "SSSE3": True})
    library, reasons = cold.library(), []
    assert library.load(announce=reasons.append) and library.function("answer", 1)(1) == 540
    (reason,) = reasons
    assert reason.endswith("it is for x86-64-v2, and this CPU lacks sse4.1, sse4.2, popcnt")
    assert targets.portable()[-1].name == "x86-64"


def test_the_baseline_uses_no_avx_and_no_version_of_libm(portable):
    def disassembly(level):
        (path,) = portable.glob(f"*-{level}-*.so")
        return subprocess.run(["objdump", "-dT", path], capture_output=True, text=True, check=True).stdout

    assert "vmulsd" in disassembly("v3") and not re.search(r"\tv[a-z]+sd", disassembly("v2"))
    assert "GLIBC" not in re.search(r".*UND.* cos\n", disassembly("v2"))[0]


def test_numpy_tells_the_features_that_the_kernel_does():
    if platform.machine() != "x86_64":
        pytest.skip("only x86-64 has several targets")
    flags = re.search(r"^flags.*", Path("/proc/cpuinfo").read_text(), re.MULTILINE)[0].split()
    names = {"sse3": "pni", "sse4.1": "sse4_1", "sse4.2": "sse4_2"}
    fastest = targets.known()[0]
    assert fastest.lacking() == [name for name in fastest.features if names.get(name, name) not in flags]


@pytest.mark.parametrize("place", ["file", "folder", "parent"])
@pytest.mark.parametrize(
    ("mode", "owner", "cause"),
    [
        (0o757, (-1, -1), "can be written by everyone"),
        (0o775, (-1, 54321), "can be written by its group"),
        (0o755, (54321, -1), "belongs to the user 54321"),
    ],
)
def test_code_that_another_user_could_have_written_is_passed_over(warm, monkeypatch, place, mode, owner, cause):
    if max(owner) > 0 and os.geteuid():
        pytest.skip("only root can give a file away")
    monkeypatch.setitem(sys.modules, "numba", None)
    for path in {"file": list(warm.cache.glob("*o")), "folder": [warm.cache], "parent": [warm.cache.parent]}[place]:
        os.chown(path, *owner)
        path.chmod(mode)
    library = warm.library()
    assert not library.is_built() and not library.load()
    (line,) = library.passed_over
    assert "was passed over" in line and line.endswith(cause)


def test_a_link_to_a_file_that_others_can_write_is_passed_over(warm, tmp_path):
    (shared := tmp_path / "shared").mkdir()
    for path in list(warm.cache.glob("*o")):
        path.symlink_to(path.rename(shared / path.name))
    assert warm.library().is_built()
    shared.chmod(0o777)
    assert not warm.library().is_built()


def test_nothing_is_written_to_a_cache_of_everyones_even_if_it_is_sticky(cold):
    cold.cache.mkdir(parents=True)
    cold.cache.chmod(0o1777)
    (cost,) = cold.loaded().costs
    assert "compiles anew" in cost and "written by everyone" in cost and not list(cold.cache.iterdir())


def test_a_cache_that_is_made_under_any_umask_is_trusted(warm, tmp_path, monkeypatch):
    (code,) = warm.cache.glob("*.o")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "new" / "cache"))
    with umask(0):
        assert not store.obstacle(store.cache())
        store.keep(warm.library().key, targets.usable()[0], ".o", code.read_bytes(), store.cache())
    assert warm.library().is_built()


def test_a_group_of_the_owner_alone_may_write(warm):
    if grp.getgrgid(os.getegid()).gr_name != pwd.getpwuid(os.geteuid()).pw_name:
        pytest.skip("this user has no group of their own")
    for path in (warm.cache, *warm.cache.iterdir()):
        path.chmod(0o775)
    assert warm.library().is_built()


def test_a_library_in_the_package_may_be_of_whoever_owns_the_package(warm, tmp_path, monkeypatch):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    library = warm.library()
    warm.cache.rename(store.INSTALLED)
    for path in (store.INSTALLED, *store.INSTALLED.iterdir()):
        os.chown(path, 54321, 54321)
    assert not library.is_built()
    (package := tmp_path / "package").mkdir()
    os.chown(package, 54321, 54321)
    monkeypatch.setattr(store, "PACKAGE", package)
    assert library.is_built()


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
        "from mef_attitude.native.library import Library, Recipe; import numpy, sys; sys.path.append(sys.argv[1]);"
        "Library(Recipe('tiny', [], []), lambda: numpy.dtype(float)).load()"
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
        os.utime(newest := store.keep(store.digest(str(i)), targets.known()[0], ".so", b"", tmp_path), (i + 1, i + 1))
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


def test_the_library_says_why_it_compiles(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('this one compiles nothing')")
    if store.INSTALLED.exists():
        pytest.skip("the package has its own libraries")
    done = python("-c", ESTIMATE, NUMBA_CACHE_DIR=str(tmp_path), PYTHONPATH=str(tmp_path))
    assert re.search(f"compiling the filter, since neither .* nor {tmp_path}/mef_attitude has a library", done.stderr)


def test_the_command_builds_or_says_why_not(filter_object, tmp_path):
    done = python("-m", "mef_attitude", "compile")
    assert done.returncode == 0 and all(str(path) in done.stdout for path in filter_object.glob("*.so"))
    assert len(list(filter_object.glob("*.so"))) == len(LIBRARIES)
    done = python("-m", "mef_attitude", "compile", NUMBA_CACHE_DIR=os.devnull)
    assert done.returncode == 1 and "cannot be written (Not a directory); set NUMBA_CACHE_DIR" in done.stderr


def test_a_library_in_the_package_serves_a_user_with_an_empty_cache(warm):
    assert not store.obstacle(store.INSTALLED)
    warm.library().build(store.INSTALLED, targets.usable()[:1])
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
