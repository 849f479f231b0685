"""What keeps a run safe: checks of calls, limits, threads, atomic output and staying offline."""
