"""What the age-structured formulations share."""
