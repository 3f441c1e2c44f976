"""The backends of tensorepi. They know arrays, and nothing of scenarios. All of it is internal."""
