"""The longer verbs of `Today`, as functions of a `Turn`. `Today` says what each one does."""
