"""The immutable description of a plant, its checks and its edits."""
