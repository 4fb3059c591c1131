"""Finding, reading and copying cases, and checking the installation."""
