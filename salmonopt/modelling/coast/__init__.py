"""Many rivers that share fisheries at sea."""

from salmonopt.modelling.coast.cases import classify
from salmonopt.modelling.coast.describing import explain
from salmonopt.modelling.coast.reference import reference_years
from salmonopt.modelling.coast.tables import RIVERS, SEA_CATCHES, CoastTables

__all__ = ["RIVERS", "SEA_CATCHES", "CoastTables", "classify", "explain", "reference_years"]
