"""The commands of `rtdtx`: options, prompts and output. The work is done elsewhere."""
