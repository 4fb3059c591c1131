"""Each command as a function. `salmonopt` itself exports them."""
