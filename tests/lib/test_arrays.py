import os
import subprocess
import sys

KERNEL = """
import logging
from syndroscan.lib.arrays import kernel

@kernel
def double(number):
    return 2 * number

logging.basicConfig(level=logging.INFO)
print(double(21))
"""


def test_compiling_is_announced_and_cached_though_neither_the_package_nor_home_can_be_written(tmp_path):
    (tmp_path / "syndroscan_kernel.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()  # a file in a folder's place stops even root
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", "import syndroscan_kernel"]
    runs = [subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True) for _ in "12"]
    assert [(run.stdout, "Compiling" in run.stderr) for run in runs] == [("42\n", True), ("42\n", False)]
