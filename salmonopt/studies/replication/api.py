"""`replicate`."""

from salmonopt.interrupts import interruptible
from salmonopt.output.result import Result
from salmonopt.studies.replication.report import replication_content
from salmonopt.studies.replication.tables import replicate_tables


@interruptible()
def replicate() -> Result:
    """Recompute every published value. Saved as .html, the result has the papers' figures too."""

    return Result(replication_content(replicate_tables()))
