"""Reading what users give: formulations, case files, settings and tables."""
