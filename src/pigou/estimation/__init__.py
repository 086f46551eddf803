"""From detector readings and signal timings to link states (Boyles 2009, chapter 2).

Read `detectors` first. It fits `distributions` to `readings`, finds the states' `factors`, and
carries both to other links by `regression`. Probe times without labelled states go to `federal`.
Either way the outcome is a `state_table`, to which `signals` add their delays.
"""
