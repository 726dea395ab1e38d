"""The values (channel, signals, precoders, schedules, impairments) and the rate formula."""
