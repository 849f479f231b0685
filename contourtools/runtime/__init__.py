"""Run-time support: argument checks, memory limits, threads, atomic output and blocking network access."""
