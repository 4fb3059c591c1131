"""Following an optimum as one parameter moves, to where the plan changes."""
