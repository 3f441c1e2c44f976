"""The `cuda` backend, in Triton. A step is three passes over [person, replica], none in floats.

`shed` packs who is infectious into bits. `draw` fuses the products over contacts, the masks and
the draw, and notes each move in a byte. `settle` carries the moves out and counts them. Pools,
bands and very long rows are summed beforehand, in chunks. Every float sum has a fixed order.
"""
