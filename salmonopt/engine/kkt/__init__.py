"""The Karush-Kuhn-Tucker (KKT) conditions: their residuals, their linear system, their checks."""
