"""Make consistent copies of the store."""

import subprocess
import sys
import uuid
from pathlib import Path

from syndroscan.lib.core import InputError
from syndroscan.lib.store.connection import Store

_COPY = "import shutil, sys; shutil.copyfile(*sys.argv[1:])"


def copy_store(store: Store, target: Path, read_only: bool) -> None:
    """Replace `target` with the store as it stands between two transactions."""
    if target.resolve() == store.path.resolve() or target.is_dir():
        raise InputError(f"{target} is the store itself, or a folder. Name another file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft, log = target.with_name(f".{target.name}.{uuid.uuid4().hex}"), store.path.with_name(f"{store.path.name}.wal")
    try:
        while True:
            with store.reading():  # blocks writers
                if not log.exists():
                    # In another process, because opening and closing the file in this one would drop DuckDB's lock.
                    command = [sys.executable, "-I", "-c", _COPY, str(store.path), str(draft)]
                    done = subprocess.run(command, capture_output=True, text=True, check=False)
                    break
            with store.writing() as db:  # a killed writer left a log, which this folds in
                db.execute("CHECKPOINT")
        if done.returncode:
            raise OSError(f"{target} could not be written: {done.stderr.strip().splitlines()[-1]}")
        if read_only:
            draft.chmod(0o444)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
