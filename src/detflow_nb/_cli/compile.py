"""`detflow compile`: make every kind of public call once, which leaves each kernel in the cache."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from detflow_nb._cli.messages import Exit, say
from detflow_nb._cli.tour import STOPS


def run(options: argparse.Namespace) -> Exit:
    for number, (title, visit) in enumerate(STOPS.items(), 1):
        say(f"[{number}/{len(STOPS)}] {title}")
        visit()
        if None in _folders():
            say("cannot write the kernels to disk; set NUMBA_CACHE_DIR to a folder that you can write to")
            return Exit.NO_RESOURCE
    folders = [folder for folder in _folders() if folder is not None]
    package = Path(__file__).parents[1]
    places = {package if folder.is_relative_to(package) else folder for folder in folders}
    print(f"{len(folders)} kernels are ready in {' and '.join(sorted(map(os.fspath, places)))}")
    return Exit.OK


def loaded_kernels() -> set[Any]:
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("detflow_nb.")]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}


def _folders() -> list[Path | None]:
    """One for each kernel and each set of types that Python has called it with."""
    return [kernel._cache.folder_of(signature) for kernel in loaded_kernels() for signature in kernel.signatures]
