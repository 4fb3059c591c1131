"""`replicate`."""

from dataclasses import replace

from salmonopt.inputs.locations import PUBLISHED
from salmonopt.interrupts import interruptible
from salmonopt.output.result import Result
from salmonopt.studies.replication.kope import check_findings
from salmonopt.studies.replication.report import replication_content
from salmonopt.studies.replication.tables import replicate_tables


@interruptible()
def replicate() -> Result:
    """Recompute the published values and Kope's findings. As .html, it has the figures too."""
    content = replication_content(replicate_tables(), check_findings())
    return Result(replace(content, sources=[PUBLISHED]))
