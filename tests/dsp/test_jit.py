"""The compile cache, in a copy of the package that holds only two tiny kernels."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers.support import ROOT

LEAF = """
from bayesaoa.dsp.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
TOP = """
from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.leaf import double

@compiled
def odd(x):
    return double(x) + 1

@compiled
def even(x):
    return double(x)
"""
PROGRAM = "from bayesaoa.dsp.top import even, odd; print(odd(3))"
BOTH = f"{PROGRAM}; even(3)"


class Install:
    def __init__(self, folder):
        self.folder, self.dsp = folder, folder / "site/bayesaoa/dsp"
        self.dsp.mkdir(parents=True)
        for package in (self.dsp, self.dsp.parent):
            (package / "__init__.py").touch()
        for name in ("jit.py", "jit_cache.py", "jit_aside.py", "jit_state.py"):
            shutil.copy(ROOT / "blocks/bayesaoa/dsp" / name, self.dsp)
        (self.dsp / "cores.py").write_text("def usable_cores(): return 2")
        (self.dsp / "leaf.py").write_text(LEAF)
        (self.dsp / "top.py").write_text(TOP)
        self.settings = {
            "PYTHONPATH": str(folder / "site"),
            "PYTHONDONTWRITEBYTECODE": "1",
            "XDG_CACHE_HOME": str(folder / "home"),
            "NUMBA_CACHE_DIR": "",
            "NUMBA_DISABLE_JIT": "0",
        }

    def start(self, program=PROGRAM):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", program]
        return subprocess.Popen(command, env=os.environ | self.settings, **pipes)

    def run(self, program=PROGRAM, answer="7"):
        """What it says on standard error."""
        return finish(self.start(program), answer)

    def files(self, pattern):
        return list(self.folder.rglob(pattern))

    def block_own_cache(self):
        (self.dsp / "__pycache__").touch()  # Unlike a permission, this stops root too.


def finish(process, answer="7"):
    output, said = process.communicate()
    assert (process.returncode, output.strip()) == (0, answer), said
    return said


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def zeroed(data):
    third = len(data) // 3
    return data[:third] + bytes(third) + data[2 * third :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "*.sha256"])
def test_a_damaged_file_is_compiled_again(install, pattern):
    install.run()
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2], zeroed):
        file = install.files(pattern)[0]
        file.write_bytes(damage(file.read_bytes()))
        assert "compiling" in install.run()
    assert not install.run()


def test_an_edit_to_a_called_kernel_is_noticed_and_the_old_code_removed(install):
    install.run(BOTH)
    (install.dsp / "leaf.py").write_text(LEAF.replace("2 * x", "4 * x"))
    install.run(answer="13")
    assert len(install.files("*.nbc")) == 1


def test_a_second_signature_is_kept_too(install):
    install.run()
    assert "compiling" in install.run(f"{PROGRAM}; odd(0.5)")
    assert not install.run(f"{PROGRAM}; odd(0.5)")


def test_several_processes_may_start_at_once(install):
    for process in [install.start() for _ in range(4)]:
        finish(process)
    install.run()
    assert not install.run()


@pytest.mark.parametrize(("example", "compiles_here"), [("odd(0)", False), ("1 / 0", True)])
def test_a_second_process_compiles_ahead_and_may_fail(install, example, compiles_here):
    (install.dsp / "ahead.py").write_text(
        "from bayesaoa.dsp.jit_aside import Aside\n"
        "from bayesaoa.dsp.top import odd\n"
        f"def example(): {example}\n"
        "BUILD = Aside(odd, example)"
    )
    install.run()  # Code in a folder that is no longer used must not pass for a build.
    install.settings["NUMBA_CACHE_DIR"] = str(install.folder / "chosen")
    said = install.run(
        f"from bayesaoa.dsp.ahead import BUILD; BUILD.start(); BUILD.wait(); {PROGRAM}"
    )
    assert ("compiling" in said) == compiles_here


def test_numba_cache_dir_is_honoured(install):
    install.settings["NUMBA_CACHE_DIR"] = str(install.folder / "chosen")
    install.run()
    assert install.files("*.nbc") == install.files("chosen/**/*.nbc") != []


def test_an_install_that_cannot_be_written_to_uses_the_users_cache(install):
    install.block_own_cache()
    install.run()
    assert install.files("home/**/*.nbc")
    assert not install.run()


def test_a_read_only_cache_is_still_used(install):
    install.run()
    read_only = (  # A permission would not stop root.
        "import sys\n"
        "def refuse(event, arguments):\n"
        "    if event == 'os.mkdir' and '__pycache__' in str(arguments[0]):\n"
        "        raise PermissionError\n"
        "    if event == 'open' and '__pycache__' in str(arguments[0]) and arguments[2] & 3:\n"
        "        raise PermissionError\n"
        "sys.addaudithook(refuse)\n"
    )
    assert not install.run(read_only + PROGRAM)
    assert install.files("home/**/*.nbc")


def test_with_no_folder_to_write_in_it_says_so_once(install):
    install.block_own_cache()
    install.settings["XDG_CACHE_HOME"] = os.devnull
    assert install.run(BOTH).count("cannot keep compiled code") == 1


def test_a_full_disk_is_reported_once_and_leaves_no_harm(install):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert install.run(f"{limit}; {BOTH}").count("cannot keep compiled code") == 1
    assert "cannot" not in install.run(BOTH)
    assert not install.run(BOTH)


def test_a_users_own_numba_code_is_left_alone(install):
    (install.folder / "site/own.py").write_text(
        "import gc, numba\n"
        "from bayesaoa.dsp.top import odd\n"
        "odd(3)\n"
        "@numba.njit(cache=True)\n"
        "def seven(): return 7\n"
        "assert gc.isenabled() and not numba.config.CACHE_DIR\n"
        "print(seven())"
    )
    install.run("import own")
    assert install.files("site/__pycache__/own.seven*.nbc")
    assert not install.run("import own")


def test_nothing_is_compiled_if_numba_is_turned_off(install):
    install.settings["NUMBA_DISABLE_JIT"] = "1"
    assert not install.run()
    assert not install.files("*.nbc")


def test_only_numbas_documented_interface_is_used():
    private = re.compile(r"\b_nrt\b|no_c\w+_wrapper|llvmlite|numba\.(np\.|core(?! import event\n))")
    sources = (ROOT / "blocks").rglob("*.py")
    assert not [path.name for path in sources if private.search(path.read_text("utf-8"))]
