"""What a solve needs from the process: the clock, signals, progress, threads and the kernel cache."""
