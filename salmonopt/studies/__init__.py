"""A folder for each family of commands: its computation, its report, and its public function."""
