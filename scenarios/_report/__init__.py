"""Self-contained HTML pages: a study's report, and the paper reproduced."""
