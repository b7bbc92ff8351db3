"""Results become Matplotlib figures here.

Start at `dispatch.plot`, which hands each kind of result to the `draw` function of its own module.
`style` holds the colours and helpers that those share.
"""
