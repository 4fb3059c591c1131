"""The economics of salmon fisheries."""
