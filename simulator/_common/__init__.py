"""Helpers with no physics in them: the only private code that other packages may import."""
