"""The patch file: from bytes, through a checked model, to addresses for every pixel."""
