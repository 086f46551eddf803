"""The public models: each checks its options, calls a subject, and labels the result.

Read `assign` first. Beside the models stand `declare`, which turns a signature into flags, study
keys and docs; the shared `options`; and the table of `variables`.
"""
