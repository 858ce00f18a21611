"""The forward search for outliers that mask each other (Atkinson & Cheng 2000)."""
