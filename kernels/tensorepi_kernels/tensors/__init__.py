"""What the `torch` and `cuda` backends share: all but the step, written once in torch."""
