"""Local solvers, from a start to a checked optimum: IPOPT and Newton's method."""
