"""Running a scenario: its points, their evaluation, and the processes that do it."""
