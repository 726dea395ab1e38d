"""What a scenario may say, and reading it from a file."""
