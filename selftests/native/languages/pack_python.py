# SPDX-License-Identifier: GPL-2.0
"""Copy this Python, a script and the modules that it imports, for use in a guest.

usage: python3 -I -S pack_python.py SCRIPT DIRECTORY

The modules are compiled here, since that is slow under emulation.
"""

import py_compile
import runpy
import shutil
import sys
import sysconfig
from pathlib import Path


def pack(script: str, home: Path) -> None:
    stdlib = Path(sysconfig.get_path("stdlib"))

    runpy.run_path(script)
    (home / "bin").mkdir(parents=True)
    shutil.copy(sys.executable, home / "bin/python3")
    shutil.copy(script, home)
    for module in list(sys.modules.values()):
        file = Path(getattr(module, "__file__", None) or "")
        if not file.is_relative_to(stdlib):
            continue
        copy = home / sys.platlibdir / stdlib.name / file.relative_to(stdlib)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if file.suffix == ".py":
            py_compile.compile(str(file), f"{copy}c", doraise=True)
        else:
            shutil.copy(file, copy)
            # The rig adds the libraries that executable files need.
            copy.chmod(0o755)


if __name__ == "__main__":
    pack(sys.argv[1], Path(sys.argv[2]))
