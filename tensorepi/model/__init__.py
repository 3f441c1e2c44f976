"""A scenario with values for its parameters: layers, strengths, R0 and initial cases."""
