"""`audit show` and `audit verify`. Both only read the store."""

from syndroscan.api.arguments import DateLike, past_date
from syndroscan.api.workspace import PathLike
from syndroscan.lib.audit.selection import select
from syndroscan.lib.audit.trace import Trace, trace
from syndroscan.lib.audit.verify import Verification, verify
from syndroscan.lib.workspace.folder import Workspace


def audit_show(
    run_id: str | None = None, *, analysis: str | None = None, date: DateLike | None = None, workspace: PathLike = "."
) -> Trace:
    """Trace a run, or one day of it, back to its inputs. With a date and no run, it is the day's newest result."""
    with Workspace.open(workspace).store.reading() as db:
        return trace(db, select(db, run_id, analysis, past_date(date) if date else None))


def audit_verify(
    run_id: str | None = None, *, analysis: str | None = None, date: DateLike | None = None, workspace: PathLike = "."
) -> Verification:
    """Compute the same again from the store alone, and name the first difference if there is one."""
    store = Workspace.open(workspace).store
    with store.reading() as db:
        chosen = select(db, run_id, analysis, past_date(date) if date else None)
    return verify(store, chosen)
