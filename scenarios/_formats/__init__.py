"""File formats as named arrays and tables, whatever their numbers mean."""
