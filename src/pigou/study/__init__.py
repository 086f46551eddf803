"""Study files, their sweeps, and runs that resume. Read `study` first, then `run`."""
