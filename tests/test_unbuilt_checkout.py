"""Importing the source tree says how to build it."""

import shutil
import subprocess
import sys
from pathlib import Path


def test_import_without_kernels_says_what_to_do(tmp_path):
    kernels = Path(__file__).parents[1] / "skssm" / "_kernels" / "__init__.py"
    (tmp_path / "skssm" / "_kernels").mkdir(parents=True)
    (tmp_path / "skssm" / "__init__.py").write_text("import skssm._kernels")
    shutil.copy(kernels, tmp_path / "skssm" / "_kernels")
    # Without site-packages, no installed copy can step in.
    command = [sys.executable, "-S", "-c", "import skssm"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "pip install ." in result.stderr.splitlines()[-1]
