"""From a Pyomo model to a checked optimum with exact shadow prices."""
