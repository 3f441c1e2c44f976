"""The `cuda` backend, in Triton. A cell is one person in one replica.

A step narrows the cells down to the few in which something can happen, and applies the model's
formulas only to those.

1. `expose` counts each person's infectious contacts, for 32 replicas at once in the bits of a
   word. It lists the groups of 8 replicas in which someone is exposed or in a state with an exit.
2. `screen` makes the draws of those groups, and compares them with upper bounds of their chances.
   It lists the cells whose draw is below its bound, which are the candidates.
3. `draw` works out each candidate's exact chances, and notes the move.
4. `settle` carries the moves out and counts them, and `mark` brings the bits up to date.

Pools, bands and very long rows are summed beforehand, in chunks. The order of the two lists varies
from run to run, but no result depends on it, and every float sum has a fixed order.
"""
