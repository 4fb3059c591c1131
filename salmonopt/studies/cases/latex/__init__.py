"""A built model as LaTeX for a paper, with its Lagrangian and first-order conditions.

`reading` turns each member into a term, `problem` adds the Lagrangian and its slopes, `forms`
finds what the members share, and `document` prints it.
"""
