"""Rename an earlier run's result files, so that a script cannot take them for those of a run that failed.

R's rsatscan, for one, ignores the exit status and reads whichever result files it finds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from syndroscan.lib.core import InputError
from syndroscan.lib.satscan.head import is_main_file
from syndroscan.lib.satscan.outputs import main_file, possible_paths
from syndroscan.lib.satscan.parameters import Parameters


@contextmanager
def earlier_results_renamed(params: Parameters) -> Iterator[None]:
    """Add .old to the earlier results' names before a run. If it succeeds, delete those that it has replaced.

    Inputs are never renamed or replaced. Nor is a file at the main file's path that does not hold results.
    """
    main, inputs = main_file(params, None), list(params.input_files())

    def is_input(path: Path) -> bool:
        return path.exists() and any(map(path.samefile, inputs))

    found = [main] if is_main_file(main) else []
    found += filter(Path.is_file, possible_paths(params, main))
    renamed = {}
    for path in dict.fromkeys(path.resolve() for path in found if not is_input(path)):
        if is_input(old := path.with_name(f"{path.name}.old")):
            raise InputError(f"{old} is an input, and the earlier results would overwrite it. Change ResultsFile.")
        renamed[path] = path.replace(old)
    yield
    for path, old in renamed.items():
        if path.exists():
            old.unlink(missing_ok=True)
