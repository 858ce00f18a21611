"""Does the conclusion survive without a few cases?"""
