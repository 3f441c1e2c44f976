"""The built-in policies. Each is written once, against `Today`, as a user's own would be."""
