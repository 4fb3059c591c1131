"""The nonlinear programme (NLP): its symbols, its structure and its derivatives."""
