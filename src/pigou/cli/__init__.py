"""The command line. It only reads flags, calls a study and prints. Read `main` first."""
