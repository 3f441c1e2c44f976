"""What people look at: `Results` with its plots, the HTML report and the terminal summary."""
