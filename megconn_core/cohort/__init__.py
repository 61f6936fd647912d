"""Groups of cases: running them, each paper's statistics, and norms from a site's controls."""
