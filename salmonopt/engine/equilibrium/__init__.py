"""Methods that use the fact that stocks follow from the decisions, by their balances."""
