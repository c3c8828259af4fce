"""Runs programs in a network namespace that has nothing but loopback.

Ray can look up outside addresses as it starts, so tests start it nowhere else.
"""

import functools
import importlib.util
import os
import shutil
import socket
import subprocess
import sys

from tests.helpers.support import ROOT, require

# A namespace for processes too, so that none outlives the command.
_UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
_LOOPBACK_UP = ["sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && "$@"', "sh"]


def is_isolated():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def run_with_ray(*arguments, **options):
    """Run `python ARGUMENTS` where Ray may be started, and capture its output."""
    require(importlib.util.find_spec("ray"), "Ray")
    require(_can_isolate(), "unshare, ip and the right to make a network namespace")
    environment = os.environ | {"RAY_USAGE_STATS_ENABLED": "0"}
    environment.pop("RAY_ADDRESS", None)
    options = {"cwd": ROOT, "env": environment, "timeout": 280} | options
    return subprocess.run(_isolated(*arguments), capture_output=True, text=True, **options)


def _isolated(*arguments):
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    return [*_UNSHARE, *as_root, *_LOOPBACK_UP, sys.executable, *map(str, arguments)]


@functools.cache
def _can_isolate():
    check = "import socket; assert [name for _, name in socket.if_nameindex()] == ['lo']"
    return (
        shutil.which("unshare")
        and subprocess.run(_isolated("-c", check), capture_output=True).returncode == 0
    )
