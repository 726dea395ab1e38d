"""The compiled sample loop. It sees precoders, channel and noise, never a target or a rate."""
