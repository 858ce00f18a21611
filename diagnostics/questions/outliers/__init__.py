"""Are outliers hiding each other?"""
