"""From detector readings and signal timings to link states (Boyles 2009, chapter 2).

Read `detectors` first. It fits `families` to `readings`, and carries them on by `regression`.
"""
