"""Where evaluations run, and their journal."""
