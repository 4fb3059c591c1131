"""Proving an optimum global, by SCIP's spatial branch and bound."""
