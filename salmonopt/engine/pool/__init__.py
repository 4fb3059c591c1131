"""The solution pool, the problems that it holds optima of, and the one way into it."""
